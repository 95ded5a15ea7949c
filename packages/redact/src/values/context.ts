/** Verdicts that depend on a value's path, or on the objects that contain it. */
import { types } from 'node:util';
import { listsColumns, type Marker } from '../keys/markers.js';
import { isOwnAttribute } from '../keys/own-attributes.js';
import { describesSecret, keepsShape } from '../keys/secret-objects.js';
import { applies, byRule, type Judgement, type KeyVerdict } from '../keys/verdicts.js';
import { MAX_WIDTH } from '../limits.js';
import { replace } from '../rules/actions.js';
import { pathMatches, type Rules } from '../rules/compile.js';
import { isError, read } from './plain-form.js';

/** Characters of a value that are enough to tell whether it marks its object. */
const MAX_MARK_CHARS = 4_096;

/** What users' rules by path and by function say. */
export function verdictByRules(
  { paths, tests }: Rules,
  path: string[],
  key: string,
  value: unknown,
): Judgement {
  try {
    const matched = [
      ...paths.filter(
        (rule) => pathMatches(rule.path, path) && !(rule.isKey && isOwnAttribute(key)),
      ),
      ...tests.filter(({ test }) => test(value, key)),
    ];
    const hide = matched[0]?.hide;
    return matched.some((rule) => !rule.hide) ? 'allowed' : hide && byRule(hide);
  } catch {
    return byRule(replace);
  }
}

/**
 * @param ancestors The objects around the value, of which the last has it under `key`.
 * @param owner The key that the last of them stands under.
 */
export function verdictByMarkers(
  markers: Marker[],
  ancestors: object[],
  owner: string,
  key: string,
  value: unknown,
): KeyVerdict | undefined {
  for (const marker of markers) {
    const verdict = marker.hides.get(key);
    // One that leaves this value alone must not take the place of the key's own verdict.
    if (verdict?.shape && !applies(verdict, Array.isArray(value) ? read(value, 0) : value)) {
      continue;
    }
    for (
      let index = marker.isInherited ? 0 : ancestors.length - 1;
      index < ancestors.length;
      index++
    ) {
      if (marker.owns?.(owner) ?? isMarked(ancestors[index] as object, marker)) {
        return listsColumns(key, Array.isArray(value)) ? undefined : verdict;
      }
    }
  }
  return undefined;
}

/** Whether these are the attributes of a call to PostgreSQL, or to one that quotes like it. */
export function namesPostgres(source: object | undefined): boolean {
  const system = source && (read(source, 'db.system.name') ?? read(source, 'db.system'));
  return system === 'postgresql' || system === 'cockroachdb';
}

function isMarked(source: object, { marks, needs }: Marker): boolean {
  if (needs !== undefined && !(needs in source)) {
    return false;
  }
  for (const key of marks.keys?.() ?? Object.keys(source).slice(0, MAX_WIDTH)) {
    if (key in source) {
      // The descriptor, because a getter would run twice. An error's class gives it its name.
      const value = isError(source)
        ? read(source, key)
        : Object.getOwnPropertyDescriptor(source, key)?.value;
      const text = typeof value === 'number' && !marks.keys ? String(value) : value;
      if (typeof text === 'string' && marks.get(key)?.(text.slice(0, MAX_MARK_CHARS))) {
        return true;
      }
    }
  }
  return false;
}

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** Whether an object under a sensitive key is copied, with its secrets hidden one by one. */
export function isShown(value: object, verdict: KeyVerdict): boolean {
  const sample = Array.isArray(value) ? read(value, 0) : value;
  return (
    keepsShape(verdict) ||
    (isObject(sample) &&
      !ArrayBuffer.isView(sample) &&
      describesSecret(verdict, Object.keys(sample)))
  );
}

/** A date is as simple as the text that it becomes. */
export function hasObjects(value: unknown): boolean {
  const isComplex = (one: unknown) => isObject(one) && !types.isDate(one);
  return Array.isArray(value) ? value.slice(0, MAX_WIDTH).some(isComplex) : isComplex(value);
}
