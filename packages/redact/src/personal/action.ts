import { type Hide, hash, mask, REDACTED } from '../rules/actions.js';
import type { PersonalAction } from '../rules/options.js';
import { canonicalForm } from './canonical.js';

/** What `redact.personal: "hash"` shows for a value, however that is written. */
export const personalHash = (value: string, key: string): string => hash(canonicalForm(value), key);

/** A line of the app's own logger passes twice, and must keep its first hash. */
const HIDDEN_ALREADY = /^(?:hmac-[\da-f]{32}|\[?REDACTED\]?)$/;

/** @throws If the action is unknown, or is `hash` and there is no key. */
export function compilePersonalAction(action: PersonalAction, hashKey: string | undefined): Hide {
  switch (action) {
    case 'replace':
      // Not `replace` itself, by which a record tells its secrets from the rest.
      return () => REDACTED;
    case 'mask':
      return mask;
    case 'hash':
      if (!hashKey) {
        throw new Error(
          'is "hash", which needs a key; set TELEMETRY_HASH_KEY or redact.hashKey to a secret that your services share, or use "mask" or "replace"',
        );
      }
      return (value) => (HIDDEN_ALREADY.test(value) ? value : personalHash(value, hashKey));
    default:
      throw new Error(`is ${JSON.stringify(action)}; use hash, mask or replace`);
  }
}
