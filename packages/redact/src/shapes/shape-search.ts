/** Runs the detectors. One look at a text's characters rules most of them out. */

import type { Hide } from '../rules/actions.js';
import { codeAt } from '../text/char-codes.js';
import { type Finding, finding } from '../text/finding.js';
import type { SearchInput } from '../text/search-input.js';
import type { Detector } from './pattern-detector.js';

/** Past this length, a native search for each character is faster than one loop over the text. */
const SHORT_CHARS = 256;

export class ShapeSearch {
  /** `bit` is 0 for a detector that any text may match. */
  readonly #detectors: (Detector & { bit: number; hide: Hide })[];
  /** For each ASCII character, the bits of the detectors that need it. */
  readonly #bitsByCode = new Int32Array(128);

  constructor(detectors: readonly { detector: Detector; hide: Hide }[]) {
    const classes = [...new Set(detectors.flatMap(({ detector }) => detector.needs ?? []))];
    this.#detectors = detectors.map(({ detector: { needs, hint, find }, hide }) => ({
      bit: needs ? 1 << classes.indexOf(needs) : 0,
      hint,
      find,
      hide,
    }));
    for (let code = 0; code < 128; code++) {
      const character = String.fromCharCode(code);
      this.#bitsByCode[code] = classes.reduce(
        (bits, needs, index) => bits | (Number(needs.test(character)) << index),
        0,
      );
    }
  }

  /** For users' patterns and opt-in detectors, whose matches the quick check does not cover. */
  mayMatchCustom(text: string): boolean {
    return this.#detectors.some(({ bit, hint }) => bit === 0 && hint?.test(text) !== false);
  }

  find(input: SearchInput, found: Finding[]): void {
    const { text } = input;
    const bits = this.#bitsOf(text);
    for (const { bit, hint, find, hide } of this.#detectors) {
      if ((bits & bit) === bit && hint?.test(text) !== false) {
        for (const range of find(text, input)) {
          found.push(finding(range, hide, range.by));
        }
      }
    }
  }

  #bitsOf(text: string): number {
    const bitsByCode = this.#bitsByCode;
    const { length } = text;
    let bits = 0;
    if (length <= SHORT_CHARS) {
      for (let index = 0; index < length; index++) {
        bits |= bitsByCode[codeAt(text, index) & 127] as number;
      }
      return bits;
    }
    for (let code = 0; code < 128; code++) {
      const more = (bitsByCode[code] as number) & ~bits;
      bits |= more !== 0 && text.includes(String.fromCharCode(code)) ? more : 0;
    }
    return bits;
  }
}
