import { REDACTED } from '../rules/actions.js';
import { knownSecrets } from './known-secrets.js';
import { leavesOf } from './searchable.js';

/** A value that prints as `[REDACTED]` everywhere. */
export interface Secret<Value> {
  reveal(): Value;
}

/** Hidden in the record that it is part of, also where the record repeats it. */
export class Concealed<Value> implements Secret<Value> {
  readonly #value: Value;

  constructor(value: Value) {
    this.#value = value;
  }

  reveal(): Value {
    return this.#value;
  }

  toString(): string {
    return REDACTED;
  }

  toJSON(): string {
    return REDACTED;
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return REDACTED;
  }
}

/** Hidden in every record. */
class KnownValue<Value> extends Concealed<Value> {
  override reveal(): Value {
    // It is about to be used, and may have been forgotten among many newer ones.
    return learn(super.reveal());
  }
}

function learn<Value>(value: Value): Value {
  for (const leaf of leavesOf(value)) {
    knownSecrets.learn('wrapped', leaf);
  }
  return value;
}

/** Wraps a value so that no log, string conversion, JSON or inspection shows it. */
export function secret<Value>(value: Value): Secret<Value> {
  return new KnownValue(learn(value));
}

/** Like `secret`, but the value is hidden only in the record that it is passed to. */
export function conceal<Value>(value: Value): Secret<Value> {
  return new Concealed(value);
}
