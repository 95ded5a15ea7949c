/** Redacts a line of JSON that the app has written. Only the characters of its secrets change. */
import { createRequire } from 'node:module';
import { pipeline } from '@org/telemetry-logger';
import {
  CUT_MARK,
  isSafeFields,
  REDACTED,
  type SafeFields,
  type SafeValue,
  setField,
} from '@org/telemetry-redact';
import type { Node } from 'jsonc-parser';
import { isParsedWhole } from './parsed-whole.js';

const TOO_DEEP = '[Too deep]';

/** Whether the app's own logger has put `value` at `path`, in place of a secret. */
export type IsCensor = (path: readonly string[], value: unknown) => boolean;

export interface RedactedLine {
  line: string;
  /** The bounded copy, for export. */
  fields: SafeFields;
  size: number;
}

interface Edit {
  start: number;
  end: number;
  text: string;
}

export function redactJsonLine(line: string, isCensor: IsCensor): RedactedLine {
  const parsed = JSON.parse(line);
  let tree = isParsedWhole(line, parsed) ? undefined : treeOf(line);
  const walk = pipeline.redactor.walk();
  const fields = walk.fields(tree ? (exactValue(tree, line) as object) : parsed);
  tree ??= walk.changed ? treeOf(line) : undefined;
  if (!tree) {
    return { line, fields, size: walk.size };
  }
  const edits = new Differences(line, isCensor).between(tree, fields, []);
  const pieces = edits.map(
    ({ start, text }, index) => line.slice(edits[index - 1]?.end ?? 0, start) + text,
  );
  return { line: pieces.join('') + line.slice(edits.at(-1)?.end ?? 0), fields, size: walk.size };
}

function treeOf(line: string): Node {
  const { parseTree } = createRequire(import.meta.url)(
    'jsonc-parser',
  ) as typeof import('jsonc-parser');
  return parseTree(line) as Node;
}

const textOf = ({ offset, length }: Node, line: string) => line.slice(offset, offset + length);
const membersOf = ({ type, children = [] }: Node): [key: string, value: Node, whole: Node][] =>
  children.map((child, index) =>
    type === 'array'
      ? [String(index), child, child]
      : [child.children?.[0]?.value, child.children?.[1] as Node, child],
  );

/** An integer that no number can hold becomes its digits. */
function exactValue(node: Node, line: string): unknown {
  if (node.type === 'object') {
    return Object.fromEntries(
      membersOf(node).map(([key, value]) => [key, exactValue(value, line)]),
    );
  }
  if (node.type === 'array') {
    return node.children?.map((child) => exactValue(child, line));
  }
  const isLong =
    node.type === 'number' &&
    !Number.isSafeInteger(node.value) &&
    /^-?\d+$/.test(textOf(node, line));
  return isLong ? textOf(node, line) : node.value;
}

/** Finds where a copy has hidden something, as opposed to where it has only been cut to size. */
class Differences {
  constructor(
    readonly line: string,
    readonly isCensor: IsCensor,
  ) {}

  between(node: Node, copy: SafeValue | undefined, path: string[]): Edit[] {
    const isNested = node.type === 'object' || node.type === 'array';
    if (isNested && typeof copy === 'object' && copy !== null) {
      return this.#inMembers(node, copy as SafeFields, path);
    }
    const value = isNested ? undefined : exactValue(node, this.line);
    if (!isNested && (String(value) === String(copy) || this.isCensor(path, value))) {
      return [];
    }
    const raw = textOf(node, this.line);
    const wasCut =
      typeof copy === 'string' && (copy.endsWith(CUT_MARK) || (isNested && copy === TOO_DEEP));
    const text = wasCut ? pipeline.redactor.text(raw, { limit: raw.length }) : JSON.stringify(copy);
    return [{ start: node.offset, end: node.offset + node.length, text }];
  }

  #inMembers(node: Node, copy: SafeFields, path: string[]): Edit[] {
    const members = membersOf(node);
    const last = new Map(members.map(([key, value]) => [key, value]));
    const edits: Edit[][] = [];
    let hasKept = false;
    for (const [index, [key, value, whole]] of members.entries()) {
      const isCopied =
        last.get(key) === value && Object.hasOwn(copy, key) && copy[key] !== CUT_MARK;
      const [shownKey, shown] = isCopied ? [key, copy[key]] : this.#alone(path, key, value);
      if (shownKey === undefined && node.type === 'object') {
        // Dropped by a rule, with the comma before it or, for a first one, the comma after it.
        const before = members[index - 1]?.[2];
        const end = whole.offset + whole.length;
        edits.push([
          hasKept && before
            ? { start: before.offset + before.length, end, text: '' }
            : { start: whole.offset, end: members[index + 1]?.[2].offset ?? end, text: '' },
        ]);
        continue;
      }
      hasKept = true;
      if (shownKey !== key && node.type === 'object') {
        const { offset, length } = whole.children?.[0] ?? whole;
        const text = shownKey?.endsWith(CUT_MARK)
          ? pipeline.redactor.text(key, { limit: key.length })
          : shownKey;
        edits.push([{ start: offset, end: offset + length, text: JSON.stringify(text) }]);
      }
      const own = this.between(value, shown ?? null, [...path, key]);
      // The line keeps the app's own mask, and so does the record.
      if (isCopied && own.length === 0 && value.type === 'string' && shown === REDACTED) {
        setField(copy, key, value.value);
      }
      edits.push(own);
    }
    return edits.flat();
  }

  /** The copy of a member that the line's copy has no room for, or does not show under its name. */
  #alone(path: string[], key: string, value: Node): [key?: string, copy?: SafeValue] {
    const nested = [...path, key].reduceRight<unknown>(
      (inner, name) => ({ [name]: inner }),
      exactValue(value, this.line),
    );
    const parent = path.reduce<SafeValue | undefined>(
      (outer) => (isSafeFields(outer) ? Object.values(outer)[0] : outer),
      pipeline.redactor.walk().fields(nested as object),
    );
    return (isSafeFields(parent) ? Object.entries(parent)[0] : [key, parent]) ?? [];
  }
}
