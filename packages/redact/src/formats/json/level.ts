import type { KeyVerdict } from '../../keys/verdicts.js';
import { NO_KEY } from './keys.js';

type Name = [start: number, end: number];

/** One open object or array. */
export class Level {
  isArray = false;
  /** The key of the next value; in an array, the array's own key. */
  key = NO_KEY;
  /** The verdict that a name gives the value beside it, in `{ name, value }` or `[name, value]`. */
  named: KeyVerdict | undefined;
  /** Where the values stand that came before their name. */
  unnamed: [start: number, end: number][] | undefined;
  /** Names whose verdict is not looked up yet, since most objects with a `name` have no `value`. */
  unjudged: Name[] | undefined;
  items = 0;
  /** Where the object or array that is open inside it starts. */
  innerStart = 0;
  #inner: Level | undefined;

  constructor(readonly outer?: Level) {}

  /** The level inside this one. It is the same object each time, since only one is open. */
  enter(isArray: boolean, start: number): Level {
    this.innerStart = start;
    const inner = this.#inner ? this.#inner.#reset() : new Level(this);
    this.#inner = inner;
    inner.isArray = isArray;
    inner.key = isArray ? this.key : NO_KEY;
    return inner;
  }

  #reset(): Level {
    this.named = undefined;
    this.unnamed = undefined;
    this.unjudged = undefined;
    this.items = 0;
    return this;
  }

  addName(name: Name): void {
    if (this.unjudged) {
      this.unjudged.push(name);
    } else {
      this.unjudged = [name];
    }
  }
}
