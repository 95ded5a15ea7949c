/**
 * Decides by its words whether a key names a secret. A secret word anywhere counts
 * (`passwordHash`), unless the last word says that the value only describes it (`passwordLength`).
 */
import {
  CHOSEN_SECRETS,
  CHOSEN_SECRETS_IN_OTHER_SCRIPTS,
  DESCRIBES,
  DESCRIBES_IN_OTHER_SCRIPTS,
  FORMS,
  GENERATED_SECRETS,
  HARMLESS_BEFORE_KEY,
  HARMLESS_TERMS,
  KEYS_OR_PASSWORDS,
  LINK_WORDS,
  OWNERS,
  PROPERTIES,
  RUN_TOGETHER,
  SECRETS_AT_END,
  SOMETIMES_SECRETS,
  WEBHOOK_WORDS,
} from './vocabulary.js';

/**
 * Which values under a key are hidden.
 * - `secret`: all.
 * - `unless-count`: all but numbers, as in `max_tokens`.
 * - `unless-words`: all but plain words, as in `token_binding`.
 * - `unless-state`: all but a small number, a date or `enabled`, as in `passwordHistory`.
 * - `unless-uuid`: all but a UUID, as in AWS's `ClientToken`.
 * - `if-opaque`: long random-looking texts, as in `session`.
 * - `if-generated`: the same, but not paths and names, as in `code`.
 * - `if-random`: the same, but not IDs, as in the `name` of a secret.
 * - `if-link`: a URL with a generated part, as in `inviteUrl`.
 * - `if-key`: what is generated or looks like a password, as in `acmeKey`.
 * - `if-base64`: only padded base64, as in Azure's `primaryKey`.
 * - `if-shaped`: what passes the verdict's own test, as three or four digits do in `cardCode`.
 */
export type Sensitivity =
  | 'secret'
  | `unless-${'count' | 'words' | 'state' | 'uuid'}`
  | `if-${'opaque' | 'generated' | 'random' | 'link' | 'key' | 'base64' | 'shaped'}`;

const SECRET_SUFFIX = new RegExp(`(?:${RUN_TOGETHER})$`);
const WITH_FORM = new RegExp(`(?:${RUN_TOGETHER})(?:${[...FORMS].join('|')})$`);
const CHOSEN_IN_WORD = /^password(?!less)|(?:password|passwd|passphrase|secret)$/;
/** Measures of a language model, as in `timeToFirstToken`. */
const TOKEN_MEASURE = /(?:^| )(?:to first|to last|per|per input|per output) token$/;
/** Mostly a database key, unlike `COSMOS_PRIMARY_KEY`. Azure's credentials are base64. */
const AZURE_KEY = /^(?:primary[_ -]?keys?|key[12])$/i;
const NOT_ASCII = /[^\0-\x7f]/;
const IN_OTHER_SCRIPT = new RegExp(
  `${[...CHOSEN_SECRETS_IN_OTHER_SCRIPTS].join('|').normalize()}|^(?:(?:ال)?سري?|راز)$`,
);

/** Every key that can be sensitive has one of these in it, once all but its letters are removed. */
const ANY_TERM = new RegExp(
  [
    ...CHOSEN_SECRETS,
    ...GENERATED_SECRETS,
    ...SECRETS_AT_END,
    ...SOMETIMES_SECRETS,
    ...KEYS_OR_PASSWORDS,
    'session|keys?$|url$|link$',
  ].join('|'),
);

/** `X-APIKey2` gives `x`, `api`, `key`. Digits separate words and are dropped, but for `last4`. */
export function splitWords(key: string): string[] {
  // Every start judges some keys, and a pattern of all Unicode's letters takes long to compile.
  const words = NOT_ASCII.test(key)
    ? /[Ll]ast4|\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}]+/gu
    : /[Ll]ast4|[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g;
  return (key.match(words) ?? []).map((word) => word.toLowerCase());
}

/** A key with case and separators removed: the form in which users' keys are compared. */
export function normalizeKey(key: string): string {
  return key.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

export function sensitivityOf(key: string): Sensitivity | undefined {
  if (!NOT_ASCII.test(key)) {
    return sensitivityOfLatin(key);
  }
  const letters = key
    .normalize()
    .toLowerCase()
    .replace(/[^\p{L}\p{M}]/gu, '');
  if (IN_OTHER_SCRIPT.test(letters) && !DESCRIBES_IN_OTHER_SCRIPTS.test(letters)) {
    return 'secret';
  }
  return sensitivityOfLatin(key.normalize('NFKD').replace(/\p{M}/gu, '').replace(/ł/gi, 'l'));
}

function sensitivityOfLatin(key: string): Sensitivity | undefined {
  // The semantic conventions define `session.id` as an analytics ID.
  if (!ANY_TERM.test(key.toLowerCase().replace(/[^a-z]/g, '')) || key === 'session.id') {
    return undefined;
  }
  const parts = splitWords(key);
  const last = parts.at(-1) ?? '';
  const joined = parts.join('');
  const endings = runsEndingAt(parts, parts.length);
  if (endings.some((run) => HARMLESS_TERMS.has(run))) {
    return undefined;
  }
  if (last === 'token' && TOKEN_MEASURE.test(parts.join(' '))) {
    return 'unless-count';
  }
  // AWS's `ClientToken` is an idempotency key. Vault's `client_token` is a credential.
  if (/^(?:[Cc]lient|[Rr]equest)Token$/.test(key)) {
    return 'unless-uuid';
  }
  // Vault's `secret_id` is a credential, and AWS's `SecretId` is a name.
  if (endings.includes('secretid')) {
    return 'unless-words';
  }
  // The whole key is tried too, since odd case (`pAsSwOrD`) gives no useful words.
  if ([joined, ...endings].some((run) => isSecret(run) || SECRETS_AT_END.has(run))) {
    return 'secret';
  }
  if ((last === 'url' || last === 'link') && parts.some(isLinkWord)) {
    return 'if-link';
  }
  if (PROPERTIES.has(last) || DESCRIBES.has(last)) {
    return undefined;
  }
  const byWords =
    bySecretWithin(parts) ?? (AZURE_KEY.test(key) ? 'if-base64' : byLastWord(parts, joined));
  // Among environment variables, a key is nearly always a credential.
  return byWords === 'if-key' && /^[A-Z\d_]+_KEY$/.test(key) ? 'unless-state' : byWords;
}

/** For a key with more words after its secret one. */
function bySecretWithin(parts: string[]): Sensitivity | undefined {
  let sensitivity: Sensitivity | undefined;
  for (let end = 1; end <= parts.length; end++) {
    for (const run of runsEndingAt(parts, end)) {
      const isItself = parts.slice(end).every((part) => FORMS.has(part));
      const isSensitive = isSecret(run) || WITH_FORM.test(run);
      if (isItself && isSensitive) {
        return 'secret';
      }
      if (CHOSEN_SECRETS.has(run) || CHOSEN_IN_WORD.test(run)) {
        sensitivity = 'unless-state';
      } else if (isSensitive && sensitivity !== 'unless-state') {
        sensitivity = 'unless-words';
      } else if (isItself && SECRETS_AT_END.has(run)) {
        sensitivity ??= 'if-key';
      }
    }
  }
  return sensitivity ?? (parts.includes('tokens') ? 'unless-count' : undefined);
}

function byLastWord(parts: string[], joined: string): Sensitivity | undefined {
  const last = parts.at(-1) ?? '';
  if (last === 'session' || KEYS_OR_PASSWORDS.has(last) || KEYS_OR_PASSWORDS.has(joined)) {
    return last === 'session' ? 'if-opaque' : 'if-key';
  }
  if (SOMETIMES_SECRETS.has(joined)) {
    return 'if-generated';
  }
  const runTogether = /^(.*)keys?$/.exec(last)?.[1];
  if (runTogether === undefined || /^keys?$/.test(joined)) {
    return undefined;
  }
  return HARMLESS_BEFORE_KEY.has(runTogether || (parts.at(-2) ?? '')) ? undefined : 'if-key';
}

/** Whether a word names something that is done through a secret link. */
export const isLinkWord = (word: string): boolean =>
  LINK_WORDS.has(word) || WEBHOOK_WORDS.has(word);

function isSecret(run: string): boolean {
  return CHOSEN_SECRETS.has(run) || GENERATED_SECRETS.has(run) || SECRET_SUFFIX.test(run);
}

function runsEndingAt(parts: string[], end: number): string[] {
  return [1, 2, 3].filter((n) => n <= end).map((n) => parts.slice(end - n, end).join(''));
}

/** Whether a key inside an object that is a secret only says something about it. */
export function isDescriptive(key: string): boolean {
  const last = splitWords(key).at(-1) ?? '';
  return PROPERTIES.has(last) || OWNERS.has(last) || /^expires.?in$/i.test(key);
}

/** Whether a text reads as the name of a field or a permission, such as `created_at`. */
export function isFieldName(text: string): boolean {
  return (
    text.length <= 64 &&
    /^[a-z][a-zA-Z_.:]*$/.test(text) &&
    (isDescriptive(text) || DESCRIBES.has(splitWords(text).at(-1) ?? ''))
  );
}
