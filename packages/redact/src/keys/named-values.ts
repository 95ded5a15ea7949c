/** Name/value pairs, in which a value's name is beside it and not in its key. */
import { MAX_WIDTH } from '../limits.js';
import { isFieldName } from './sensitivity.js';
import { type Judgement, type KeyJudge, type KeyVerdict, SECRET } from './verdicts.js';

const NAME_KEY =
  /^(?:name|key|keyname|type|(?:instance)?path|loc|(?:header|field|param|parameter|prop|property|attribute|column|setting|option|variable)(?:[_-]?(?:name|key|type))?)$/i;
const VALUE_KEY = /values?$|^(?:val|input|received|actual|old|new|before|after)$/i;
/** Keys of a path that are looked at, from its end. */
const MAX_PATH_KEYS = 16;

/** The keys under which a name/value pair gives its name. */
export const isNameKey = (key: string) => key.length > 2 && NAME_KEY.test(key);
export const isValueKey = (key: string) => key.length > 2 && VALUE_KEY.test(key);

/** Picks `first`, unless only `second` hides every value. */
export function stricter(first: Judgement, second: Judgement): KeyVerdict | undefined {
  const other = typeof second === 'object' ? second : undefined;
  if (typeof first !== 'object') {
    return other;
  }
  return first.sensitivity !== 'secret' && other?.sensitivity === 'secret' ? other : first;
}

/** Keys whose lists hold only names, so that `required: ['password', 'email']` is no pair. */
export const LIST_OF_NAMES =
  /(?:fields|keys|names|columns|required|missing|scopes?|path|tags|types|permissions|roles|actions?|events|factors|amr|providers|strategies|features|claims|enum|keywords|methods|supported|select|include|exclude|omit|redact|dependencies)$/i;

/** The verdict that a name in a list gives the next item, as in `['Authorization', value]`. */
export function verdictOfListed(name: string, verdict: Judgement): KeyVerdict | undefined {
  return typeof verdict === 'object' && /^[\w.[\]\x80-\uffff-]+$/.test(name) ? verdict : undefined;
}

/** Whether the item after such a name is one more name, as in `['password', 'created_at']`. */
export function isNextName(verdict: KeyVerdict, item: unknown): boolean {
  if (typeof item !== 'string' || verdict.source === 'rule') {
    return false;
  }
  return isFieldName(item) || (verdict.shape !== undefined && /^[a-z]\w*$/.test(item));
}

/** For `{ name: 'Authorization', value }`, and for Redis's `{ name: 'auth', args }`. */
export const isNamedValue = (key: string) => key === 'args' || isValueKey(key);

export function verdictOfNamedValue(
  source: Record<string, unknown>,
  judge: KeyJudge,
): KeyVerdict | undefined {
  let verdict: KeyVerdict | undefined;
  for (const key of Object.keys(source)) {
    if (!isNameKey(key)) {
      continue;
    }
    // The descriptor, because a getter here would run twice, or throw for the wrong field.
    const name = Object.getOwnPropertyDescriptor(source, key)?.value;
    // Validators give a path as a list of keys.
    for (const part of Array.isArray(name) ? name.slice(-MAX_PATH_KEYS) : [name]) {
      verdict = typeof part === 'string' ? stricter(verdict, judge(part)) : verdict;
    }
  }
  return verdict;
}

/** The verdicts by index, for flat header arrays, `[name, value]` pairs, argv and Redis commands. */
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
    const verdict = isRedisAuth ? SECRET : verdictOfListed(name, judge(name));
    if (!verdict || LIST_OF_NAMES.test(key)) {
      continue;
    }
    const next = items[index + 1];
    const isName = isFlag
      ? typeof next === 'string' && next.startsWith('--')
      : !isRedisAuth && isNextName(verdict, next);
    if (!isName) {
      hidden ??= new Map();
      hidden.set(index + 1, verdict);
    }
    if (isRedisAuth) {
      hidden?.set(index + 2, verdict);
    }
  }
  return hidden;
}
