/** Values whose name stands beside them, and not in their key. */
import type { KeyJudge, KeyVerdict } from './key-verdicts.js';
import { MAX_WIDTH } from './limits.js';
import { replace } from './rules.js';

const SECRET: KeyVerdict = { sensitivity: 'secret', hide: replace };
const inEachCase = (...words: string[]) =>
  new Set(
    words.flatMap((word) => [
      word,
      word.charAt(0).toUpperCase() + word.slice(1),
      word.toUpperCase(),
    ]),
  );
export const NAME_KEYS = inEachCase('name', 'key', 'header', 'field', 'path', 'param');
export const VALUE_KEYS = inEachCase('value', 'values');
/** Keys whose lists hold only names, so that `required: ['password', 'email']` is no pair. */
export const LIST_OF_NAMES =
  /(?:fields|keys|names|columns|required|missing|scopes|path|tags|types)$/i;

/** For `{ name: 'Authorization', value }`, and for Redis's `{ name: 'auth', args }`. */
export const isNamedValue = (key: string) => key === 'args' || VALUE_KEYS.has(key);

export function verdictOfNamedValue(
  source: Record<string, unknown>,
  judge: KeyJudge,
): KeyVerdict | undefined {
  for (const nameKey of NAME_KEYS) {
    // The descriptor, because a getter here would run twice, or throw for the wrong field.
    const name = Object.getOwnPropertyDescriptor(source, nameKey)?.value;
    const verdict = typeof name === 'string' ? judge(name) : undefined;
    if (typeof verdict === 'object') {
      return verdict;
    }
  }
  return undefined;
}

/** For flat header arrays, `[name, value]` pairs, command lines and Redis commands. */
export function hiddenItems(
  items: readonly unknown[],
  key: string,
  judge: KeyJudge,
): Map<number, KeyVerdict> | undefined {
  let hidden: Map<number, KeyVerdict> | undefined;
  const last = Math.min(items.length - 1, MAX_WIDTH);
  for (let index = 0; index < last; index++) {
    const name = items[index];
    if (typeof name !== 'string' || name.length > 64) {
      continue;
    }
    const isFlag = name[0] === '-';
    const isRedisAuth =
      name.length === 4 && name.toUpperCase() === 'AUTH' && (index === 0 || /args$/i.test(key));
    if (!isFlag && !isRedisAuth && (index % 2 === 1 || items.length % 2 === 1)) {
      continue;
    }
    const verdict = isRedisAuth ? SECRET : judge(name);
    if (typeof verdict !== 'object' || !/^[\w.[\]-]+$/.test(name) || LIST_OF_NAMES.test(key)) {
      continue;
    }
    const next = items[index + 1];
    if (!(isFlag && typeof next === 'string' && next.startsWith('--'))) {
      hidden ??= new Map();
      hidden.set(index + 1, verdict);
    }
    if (isRedisAuth) {
      hidden?.set(index + 2, verdict);
    }
  }
  return hidden;
}
