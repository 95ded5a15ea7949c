/**
 * Finds any of many secrets in a text, in a time that does not grow with their number. Only every
 * sixth position is looked at: a secret's last eight characters cover one of those with three of
 * theirs, and a table says which triples those can be. Ends are taken since starts are often alike.
 */

import { replace } from '../rules/actions.js';
import { codeAt } from '../text/char-codes.js';
import type { Finding } from '../text/finding.js';
import { addOccurrence } from './searchable.js';

export const TAIL_CHARS = 8;
const STRIDE = TAIL_CHARS - 2;

const tripleAt = (text: string, at: number) =>
  (codeAt(text, at) * 7_919 + codeAt(text, at + 1) * 89 + codeAt(text, at + 2)) & 0xffff;

export class SecretIndex {
  /** For each triple, one bit for each place in a tail where it stands. */
  readonly #places = new Uint8Array(0x10000);
  readonly #byTail = new Map<string, string[]>();

  /** @param secret At least `TAIL_CHARS` long. */
  add(secret: string): void {
    const tail = secret.slice(-TAIL_CHARS);
    this.#byTail.set(tail, [...(this.#byTail.get(tail) ?? []), secret]);
    for (let place = 0; place < STRIDE; place++) {
      (this.#places[tripleAt(tail, place)] as number) |= 1 << place;
    }
  }

  clear(): void {
    this.#places.fill(0);
    this.#byTail.clear();
  }

  /** Whether a secret ends between `start` and `end`. With `found`, each one is added to it. */
  find(text: string, start: number, end: number, found?: Finding[]): boolean {
    let isFound = false;
    for (let at = start + STRIDE - 1; at + 3 <= end; at += STRIDE) {
      let places = this.#places[tripleAt(text, at)] as number;
      for (let tailAt = at; places !== 0; places >>= 1, tailAt--) {
        const tailEnd = tailAt + TAIL_CHARS;
        for (const secret of (places & 1 && this.#byTail.get(text.slice(tailAt, tailEnd))) || []) {
          if (text.endsWith(secret, tailEnd)) {
            isFound = true;
            if (found) {
              addOccurrence(text, tailEnd - secret.length, secret, replace, found);
            }
          }
        }
      }
    }
    return isFound;
  }
}
