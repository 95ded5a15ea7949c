/** Joins users' rules and the vocabulary into a verdict on a key, and applies it to a value. */
import { MAX_CACHED_KEYS, MAX_KEY_CHARS } from '../limits.js';
import { remember } from '../retention.js';
import { type Hide, replace } from '../rules/actions.js';
import {
  ARN,
  hasGeneratedPart,
  looksGenerated,
  looksLikeAddress,
  looksLikeId,
  looksLikeLabel,
  looksLikePassword,
  looksLikeState,
  looksLikeWords,
  looksOpaque,
  PADDED_BASE64,
  UUID,
} from './heuristics.js';
import { isOwnAttribute } from './own-attributes.js';
import {
  isLinkWord,
  normalizeKey,
  type Sensitivity,
  sensitivityOf,
  splitWords,
} from './sensitivity.js';
import { SECRETS_IN_URLS } from './vocabulary.js';

/** Why the value under a key is hidden, and how. */
export interface KeyVerdict {
  sensitivity: Sensitivity;
  hide: Hide;
  /**
   * - `rule`: a user's rule, which is meant as written, and spares nothing.
   * - `payload`: each value inside is a secret, while the keys and the shape stay.
   * - `row`: the same, for a database's values, of which most are no secrets elsewhere.
   */
  source?: 'rule' | 'payload' | 'row';
  /** The test of `if-shaped`. */
  shape?: (text: string) => boolean;
  /** The same value elsewhere in the record may be something else, so it is no echo. */
  isLocal?: boolean;
}

/** `allowed` is on the allow-list. */
export type Judgement = KeyVerdict | 'allowed' | undefined;

/** Looks a key up in users' rules, then in the defaults. */
export type KeyJudge = (key: string) => Judgement;

export const SECRET: KeyVerdict = { sensitivity: 'secret', hide: replace };
const IF_OPAQUE: KeyVerdict = { sensitivity: 'if-opaque', hide: replace };
export const IF_RANDOM: KeyVerdict = { sensitivity: 'if-random', hide: replace };

/** tRPC puts into the query what other protocols put into the body. */
const IF_JSON: KeyVerdict = {
  sensitivity: 'if-shaped',
  hide: replace,
  shape: (text) => /^[{["]/.test(text),
  isLocal: true,
};

export const byRule = (hide: Hide): KeyVerdict => ({ sensitivity: 'secret', hide, source: 'rule' });

export const isByUser = (verdict: Judgement): boolean =>
  verdict === 'allowed' || verdict?.source === 'rule';

/** A user's rule for a key, which has been through `normalizeKey`. An exemption has no `hide`. */
export interface KeyRule {
  key: string;
  hide: Hide | undefined;
}

/** @param others Asked in turn about a key that is no secret's and has no rule. */
export function createKeyJudge(rules: readonly KeyRule[], others: readonly KeyJudge[]): KeyJudge {
  return (wholeKey) => {
    const key = tailOf(wholeKey);
    return others.reduce((verdict, other) => verdict ?? other(key), judge(rules, key));
  };
}

/** Saves 0.3 µs a key. */
export function withCache(uncached: KeyJudge): KeyJudge {
  const cache = new Map<string, Judgement | null>();
  return (wholeKey) => {
    const key = tailOf(wholeKey);
    let verdict = cache.get(key);
    if (verdict === undefined) {
      verdict = remember(cache, MAX_CACHED_KEYS, key, uncached(key) ?? null);
    }
    return verdict ?? undefined;
  };
}

const tailOf = (key: string) => (key.length > MAX_KEY_CHARS ? key.slice(-MAX_KEY_CHARS) : key);

function judge(rules: readonly KeyRule[], key: string): Judgement {
  if (rules.length > 0) {
    const endings = wordEndings(key);
    // An exemption is for that key alone: allowing `token` must not let `accessToken` out.
    // One of our own attributes is hidden only by a rule that names it in full.
    const isOwn = isOwnAttribute(key);
    const rule = rules.find((one) =>
      one.hide && !isOwn ? endings.includes(one.key) : one.key === endings[0],
    );
    if (rule) {
      return rule.hide ? byRule(rule.hide) : 'allowed';
    }
  }
  const sensitivity = sensitivityOf(key);
  return sensitivity && { sensitivity, hide: replace };
}

/** `workEmail2` gives `workemail2`, `email2`: the whole key first, then from each later word on. */
function wordEndings(key: string): string[] {
  const starts = key.matchAll(/(?<![\p{L}\p{N}])[\p{L}\p{N}]|(?<!\p{Lu})\p{Lu}|\p{Lu}(?=\p{Ll})/gu);
  return [normalizeKey(key), ...Array.from(starts, ({ index }) => normalizeKey(key.slice(index)))];
}

/** In a URL, a bare `key` or `code` is more often a credential than it is among fields. */
export function judgeInUrl(judge: KeyJudge, name: string): Judgement {
  const verdict = judge(name);
  if (verdict === undefined && (name === 'input' || name === 'connectionParams')) {
    return IF_JSON;
  }
  const isOpen = verdict === undefined || (verdict !== 'allowed' && dependsOnValue(verdict));
  return isOpen && SECRETS_IN_URLS.has(name.toLowerCase()) ? IF_OPAQUE : verdict;
}

/** Whether most values under the key stay, and an object under it is no secret itself. */
export const dependsOnValue = ({ sensitivity }: KeyVerdict): boolean => sensitivity[0] === 'i';

const isGenerated = (text: string) =>
  PADDED_BASE64.test(text) || (looksGenerated(text) && !looksLikeAddress(text));

const HIDES: Record<Sensitivity, (text: string, verdict: KeyVerdict) => boolean> = {
  secret: () => true,
  'unless-count': (text) => !/^\d{1,9}$/.test(text),
  'unless-words': (text) => !looksLikeWords(text) && !/^\d{1,2}$/.test(text),
  'unless-state': (text) => !looksLikeState(text),
  'unless-uuid': (text) => !UUID.test(text),
  'if-opaque': (text) => (looksOpaque(text) || looksGenerated(text)) && !looksLikeLabel(text),
  'if-generated': isGenerated,
  'if-random': (text) => isGenerated(text) && !looksLikeId(text),
  // A link with a keyword such as `reset` in it loses only its token, as in any text.
  'if-link': (text) => hasGeneratedPart(text) && !splitWords(text).some(isLinkWord),
  'if-key': (text) =>
    isGenerated(text) ||
    text.startsWith('<Buffer ') ||
    (looksLikePassword(text) && !looksLikeAddress(text)),
  'if-base64': (text) => PADDED_BASE64.test(text),
  'if-shaped': (text, { shape }) => shape?.(text.trim()) === true,
};

/** Whether a verdict on a key hides this value. */
export function applies(verdict: KeyVerdict, value: unknown): boolean {
  if (typeof value === 'string') {
    const isName = verdict.source === undefined && value.startsWith('arn:') && ARN.test(value);
    return !isName && HIDES[verdict.sensitivity](value, verdict);
  }
  // `hasPassword: true` gives nothing away. Users' own actions still apply to it.
  if (value === undefined || value === null || typeof value === 'boolean') {
    return value !== undefined && verdict.source === 'rule' && verdict.hide !== replace;
  }
  if (verdict.sensitivity === 'unless-count') {
    return !isCount(value);
  }
  const isNumber = typeof value === 'number' || (typeof value === 'bigint' && verdict.shape);
  return isNumber ? applies(verdict, String(value)) : !dependsOnValue(verdict);
}

function isCount(value: unknown): boolean {
  try {
    const parts =
      typeof value === 'object' && value?.constructor === Object ? Object.values(value) : [value];
    return parts.every((part) => typeof part === 'number' || /^\d{1,9}$/.test(part));
  } catch {
    return false;
  }
}

const NO_VALUE =
  /^(?:true|false|null|undefined|YES|NO|\[?REDACTED\]?|\[\]|\{\}|\[Object\]|==?|\s*)$/;
const ONLY_COUNTS = /^(?:[\d\s.,[\]{}]|"\w+":)+$/;

/** Like `applies`, for a value of any type as it is written in a text. */
export function appliesToText(verdict: KeyVerdict, text: string): boolean {
  return (
    !NO_VALUE.test(text) &&
    (verdict.sensitivity === 'unless-count' ? !ONLY_COUNTS.test(text) : applies(verdict, text))
  );
}
