/** Which parts of an environment variable are secrets. */
import { hasGeneratedPart, looksGenerated } from '../keys/heuristics.js';
import { applies, type KeyJudge } from '../keys/verdicts.js';
import { MAX_STRING_CHARS } from '../limits.js';

/** The shell's working directories. */
const NO_PASSWORD = /^(?:OLD)?PWD$/;
const PATH = /^(?:(?:~|\.{0,2})\/|[A-Za-z]:\\)[\w@ .\\/-]*$/;
/** A pair, JSON, a password before a host, a flag, a scheme, or a URL with a path. Few have any. */
const MAY_HOLD_MORE = /[="@]|: | -|^(?:bearer|basic) |\/\/[^/]+\/.{8}/i;
const URL_START = /^[a-z][a-z\d+]*:\/\//;

/**
 * The whole value if the name is sensitive, and the secrets inside it whatever its name, such as a
 * URL's password.
 *
 * @param secretsIn Gives the secrets that a text holds.
 */
export function secretsOfVariable(
  name: string,
  value: string,
  judge: KeyJudge,
  secretsIn: (text: string) => string[],
): string[] {
  const verdict = judge(name);
  if (verdict === 'allowed' || NO_PASSWORD.test(name) || value.length > MAX_STRING_CHARS) {
    return [];
  }
  const secrets = MAY_HOLD_MORE.test(value) ? secretsIn(value) : [];
  // `GOOGLE_APPLICATION_CREDENTIALS` and `AUTH` may only say where something is.
  const isLocation =
    (PATH.test(value) && (/[._-]/.test(value) || !looksGenerated(value))) ||
    (URL_START.test(value) && !hasGeneratedPart(value));
  if (verdict && applies(verdict, value) && (verdict.source === 'rule' || !isLocation)) {
    secrets.push(value);
  }
  // A list of keys, or of headers for a collector, whose key can have any name.
  if (name.endsWith('_HEADERS') || (verdict && value.includes(',') && !/^[{[]/.test(value))) {
    const items = value.split(',').map((item) => item.replace(/^\s*[\w-]+=(?=[^=])/, '').trim());
    secrets.push(...items.filter((item) => looksGenerated(item)));
  }
  return secrets;
}
