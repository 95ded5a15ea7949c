/** A kind of value that is recognised wherever it stands. The last four are off until asked for. */
export type RedactionDetector =
  | 'authorization'
  | 'jwt'
  | 'private-key'
  | 'provider-key'
  | 'credentials'
  | 'database'
  | 'card'
  | 'email'
  | 'phone'
  | 'ip'
  | 'iban';

/** What a hidden value becomes. A function gets the value as text, and returns what to show. */
export type RedactionAction =
  'replace' | 'drop' | 'mask' | 'abbreviate' | 'hash' | ((value: string) => string);

/** Selects values. Give exactly one of these. */
export interface RedactionMatcher {
  /** A key name, in any case or separator style, alone or as the last words of a key. */
  key?: string | undefined;
  /** Dotted keys from the top of a record. `*` stands for one key or index, `**` for any number. */
  path?: string | undefined;
  /** A regular expression for any text. If it has a group named `secret`, only that is hidden. */
  pattern?: string | RegExp | undefined;
  detect?: RedactionDetector | undefined;
  /** Asked about each field, at any depth. */
  test?: ((value: unknown, key: string) => boolean) | undefined;
}

export interface RedactionRule extends RedactionMatcher {
  /** What error messages call this rule. */
  name?: string | undefined;
  /** Default: `replace`. */
  action?: RedactionAction | undefined;
}

/** What personal data becomes. */
export type PersonalAction = 'hash' | 'mask' | 'replace';

export interface RedactionOptions {
  /** Hides names, addresses, phone numbers, birth dates, national IDs and clients' IPs. Default: off. */
  personal?: PersonalAction | undefined;
  /** More to hide, on top of the defaults. A string is short for `{ key }`. */
  rules?: readonly (string | RedactionRule)[] | undefined;
  /** Exemptions. A string is short for `{ key }`. */
  allow?: readonly (string | RedactionMatcher)[] | undefined;
  /** The key of the `hash` action. */
  hashKey?: string | undefined;
}
