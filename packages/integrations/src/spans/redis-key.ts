import { pipeline } from '@org/telemetry-logger';
import { remember } from '@org/telemetry-redact';

const MAX_KEY_CHARS = 256;
const MAX_CACHED_PREFIXES = 500;

/** What follows such a part of a key lets its holder in. */
const GRANTS =
  /^(?:sess(?:ion)?s?|sid|reset|forgot|invite|verif\w*|confirm\w*|magic\w*|refresh|otp|auth\w*|csrf|nonce|\w*tokens?|\w*keys?)$/i;
const NUMBER = /^\d*$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const GENERATED = /^(?=.*\d)(?=.*[a-z])(?![\da-f]{24}$).{20,}$/is;

/** A number is an ID, and not worth a place among the redactor's remembered keys. */
const grants = (word: string) =>
  !NUMBER.test(word) && (GRANTS.test(word) || pipeline.redactor.walk().field(word, 'a1') !== 'a1');

/** The starts of keys that are shown whole when an ID follows them, and the redactor that said so. Saves 2 µs a key. */
const plainPrefixes = new Map<string, unknown>();

/** A key's words and IDs stay. What may be a credential does not. */
export function shownKey(key: unknown): string {
  if (typeof key !== 'string' && typeof key !== 'number') {
    return '?';
  }
  const text = String(key);
  const prefix = text.slice(0, text.lastIndexOf(':') + 1);
  const last = text.slice(prefix.length);
  const endsInId =
    text.length <= MAX_KEY_CHARS && last !== '' && (NUMBER.test(last) || UUID.test(last));
  if (endsInId && plainPrefixes.get(prefix) === pipeline.redactor) {
    return text;
  }
  const shown = judged(text);
  if (endsInId && shown === text) {
    remember(plainPrefixes, MAX_CACHED_PREFIXES, prefix, pipeline.redactor);
  }
  return shown;
}

function judged(key: string): string {
  let shown = '';
  for (const part of key.slice(0, MAX_KEY_CHARS).split(/(?<=[:/|])/)) {
    const name = part.replace(/[:/|]$/, '');
    if (name.length === part.length && key.length > MAX_KEY_CHARS) {
      return `${shown}?`;
    }
    if (GENERATED.test(name) && !UUID.test(name)) {
      shown += `?${part.slice(name.length)}`;
      continue;
    }
    if (NUMBER.test(name) || UUID.test(name)) {
      shown += part;
      continue;
    }
    const words = name.split(/(?<=[-_.=])/);
    const last = words.findIndex((word) => grants(word.replace(/[-_.=]$/, '')));
    if (last >= 0 || (words.length > 1 && grants(name))) {
      // As in `reset_token:…`, and in `token_…` with no colon at all.
      const isLast = name.length === part.length;
      return (
        shown +
        (isLast
          ? words.slice(0, last + 1 || undefined).join('') +
            (last >= 0 && last < words.length - 1 ? '?' : '')
          : `${part}?`)
      );
    }
    shown += part;
  }
  return shown;
}
