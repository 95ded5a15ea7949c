/**
 * Finds the values of sensitive keys in text. It parses no format: it looks left and right of each
 * separator. So broken JSON, forms, headers, YAML, GraphQL, command lines and connection strings
 * are all covered, and everything else stays byte for byte as it was.
 */
import type { Finding } from './finding.js';
import type { KeyJudge, KeyVerdict } from './key-verdicts.js';
import { looksOpaque } from './key-words.js';
import { NAME_KEYS, VALUE_KEYS } from './named-values.js';
import { keyBefore, type PairKey } from './pair-key.js';
import { type Extent, valueAt } from './pair-value.js';
import { replace } from './rules.js';

export const PAIR_HINT = /[:=]|["'],|--[a-z]/i;

/** The keys under which a name/value pair gives its name. */
export const isNameKey = (key: string) => NAME_KEYS.has(key);
export const isValueKey = (key: string) => VALUE_KEYS.has(key);

/** A doubtful value up to this length stays and is searched in turn; a longer one is hidden. */
const MAX_RESCAN_CHARS = 256;

const SEPARATOR = /=>|:=|[:=]|(?<=["']),|(?<=(?:^|\s)--[\w-]{1,64}) (?!-)/g;
const GRAPHQL_TYPE = /\[?[A-Z]\w{0,64}!?\]?!?(?=[\s,)=])(?: ?= ?)?/y;
const NO_SECRET = /^(?:true|false|null|undefined|\[?REDACTED\]?|\[\]|\{\}|\[Object\])$/;
const ONLY_COUNTS = /^(?:[\d\s.,[\]{}]|"\w+":)+$/;
/** In a query, these often hold an API key or an OAuth code. */
const OPAQUE_IN_QUERY: KeyVerdict = { sensitivity: 'if-opaque', hide: replace };

export function findPairs(text: string, judge: KeyJudge, found: Finding[]): void {
  const variables = new Set<string>();
  // The halves of a name/value pair, which can come in either order.
  let named: { verdict: KeyVerdict; end: number } | undefined;
  let unnamed: { key: PairKey; start: number; separator: string } | undefined;

  SEPARATOR.lastIndex = 0;
  for (let match = SEPARATOR.exec(text); match; match = SEPARATOR.exec(text)) {
    const separator = match[0];
    const key = keyBefore(text, match.index);
    if (!key) {
      continue;
    }
    let verdict = verdictFor(text, key, judge);
    let start = skipSpace(text, match.index + separator.length, key, separator);

    if (key.name[0] === '$' && separator === ':') {
      // GraphQL declares `$password: String = "default"`, and then uses `password: $password`.
      GRAPHQL_TYPE.lastIndex = start;
      const type = GRAPHQL_TYPE.exec(text)?.[0];
      if (type) {
        variables.add(key.name);
        start += type.length;
        verdict = type.includes('=') ? verdict : undefined;
      }
    } else if (
      !verdict &&
      separator !== ',' &&
      isNameKey(key.name.slice(key.name.indexOf(' ') + 1))
    ) {
      const name = /^(["'])([^"'\n]{1,128})\1/.exec(text.slice(start, start + 130));
      const byName = name ? judge(name[2] as string) : undefined;
      named = typeof byName === 'object' ? { verdict: byName, end: start } : undefined;
      if (named && unnamed) {
        const earlier = valueAt(
          text.slice(0, key.start),
          unnamed.start,
          unnamed.key,
          unnamed.separator,
        );
        if (inOneObject(text, earlier.end, key.start)) {
          addIfSecret(text, earlier, named.verdict, found);
        }
      }
      unnamed = undefined;
    } else if (!verdict && separator !== ',' && isValueKey(key.name)) {
      verdict = named && inOneObject(text, named.end, key.start) ? named.verdict : undefined;
      unnamed = verdict ? undefined : { key, start, separator };
      named = undefined;
    }

    if (!verdict || isNoPair(text, key, separator, match.index, start)) {
      continue;
    }
    const isVariable = variables.has(/^\$\w+/.exec(text.slice(start, start + 64))?.[0] ?? '');
    // `session: {…}` is no secret itself, but can have some inside.
    const isContainer = verdict.sensitivity === 'if-opaque' && /[[{]/.test(text.charAt(start));
    if (!isVariable && !isContainer) {
      const extent = valueAt(text, start, key, separator);
      if (addIfSecret(text, extent, verdict, found) || extent.end - start > MAX_RESCAN_CHARS) {
        SEPARATOR.lastIndex = Math.max(SEPARATOR.lastIndex, extent.end);
      }
    }
  }
}

function verdictFor(text: string, key: PairKey, judge: KeyJudge): KeyVerdict | undefined {
  const verdict = judge(key.name);
  if (verdict) {
    return verdict === 'allowed' ? undefined : verdict;
  }
  const isInQuery = text[key.start - 1] === '?' || text[key.start - 1] === '&';
  return isInQuery && /^(?:key|code)$/i.test(key.name) ? OPAQUE_IN_QUERY : undefined;
}

function skipSpace(text: string, from: number, key: PairKey, separator: string): number {
  // `password= user=ann` has an empty value; `password = x` has not.
  if (
    separator === '=' &&
    !key.isQuoted &&
    text[from - 2] !== ' ' &&
    /^ \w+=/.test(text.slice(from, from + 40))
  ) {
    return from;
  }
  let index = from;
  while (
    text[index] === ' ' ||
    text[index] === '\t' ||
    (key.isQuoted && /[\r\n]/.test(text.charAt(index)))
  ) {
    index++;
  }
  return index;
}

/** Tells pairs from what only looks like one: `auth:8080`, `Token::new`, `token == x`. */
function isNoPair(text: string, key: PairKey, separator: string, at: number, start: number) {
  if (text[start] === '\\' && /["']/.test(text.charAt(start + 1))) {
    return true;
  }
  if (separator === ',') {
    // Only in a list: in an object, what follows the comma is the next key.
    const isListed = /[[,]\s*$/.test(text.slice(Math.max(0, key.start - 20), key.start));
    return !isListed || !/["']/.test(text.charAt(start)) || /\s/.test(key.name);
  }
  if (key.isQuoted) {
    return false;
  }
  const after = text.slice(at, at + 8);
  const isPort = /^:\d{1,5}(?![\w-])/.test(after) && !/pass|pw|pin|otp|cv|code/i.test(key.name);
  return isPort || /^(?:::|:\/\/|===? )/.test(after);
}

function inOneObject(text: string, from: number, to: number): boolean {
  return to - from < 256 && !/[{}<>]/.test(text.slice(from, to));
}

export function addIfSecret(
  text: string,
  extent: Extent,
  verdict: KeyVerdict,
  found: Finding[],
): boolean {
  const value = extent.value ?? text.slice(extent.start, extent.end);
  const isSecret =
    value !== '' &&
    !NO_SECRET.test(value) &&
    (verdict.sensitivity === 'secret' ||
      (verdict.sensitivity === 'unless-count' && !ONLY_COUNTS.test(value)) ||
      (verdict.sensitivity === 'if-opaque' &&
        (looksOpaque(value) || value.length > MAX_RESCAN_CHARS)));
  if (isSecret) {
    found.push({ ...extent, hide: verdict.hide });
  }
  return isSecret;
}
