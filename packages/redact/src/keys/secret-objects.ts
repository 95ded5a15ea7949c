/**
 * An object under a sensitive key is hidden whole, unless it describes its secret, as
 * `accessKey: { userName, status, value }` does. Then what describes stays, and the rest is hidden.
 */
import { looksGenerated } from './heuristics.js';
import { isDescriptive } from './sensitivity.js';
import { IF_RANDOM, type Judgement, type KeyVerdict } from './verdicts.js';

/** Keys of an object with more than this are more likely data than names. */
const MAX_DESCRIBING_KEYS = 64;

export const keepsShape = ({ source }: KeyVerdict): boolean =>
  source === 'payload' || source === 'row';

/** The verdict for the values inside a hidden object, which like a row's are not all secrets. */
export const asRow = (verdict: KeyVerdict): KeyVerdict => ({ ...verdict, source: 'row' });

/** Whether an object with these keys describes its secret. False if a key may be a secret itself. */
export function describesSecret(verdict: KeyVerdict, keys: readonly string[]): boolean {
  return (
    verdict.source !== 'rule' &&
    keys.length <= MAX_DESCRIBING_KEYS &&
    keys.some(isDescriptive) &&
    keys.every((key) => /^[\w$@. -]{0,64}$/.test(key) && !looksGenerated(key, 8))
  );
}

/**
 * The verdict on one entry of an object that is shown.
 *
 * @param own What its key says by itself.
 * @param hasObjects Its value is an object, or a list of them.
 */
export function verdictInside(
  outer: KeyVerdict,
  key: string,
  own: Judgement,
  hasObjects: boolean,
): KeyVerdict {
  if (typeof own === 'object' && own.source === 'rule') {
    return own;
  }
  const isSecretItself = typeof own === 'object' && own.sensitivity === 'secret';
  // An `id` or a `user` can be the credential, so one that looks like a key goes too.
  return !keepsShape(outer) && !hasObjects && !isSecretItself && isDescriptive(key)
    ? IF_RANDOM
    : outer;
}
