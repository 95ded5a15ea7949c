/**
 * Tells the redactor the secrets in the environment, also those that are set after the start.
 * Node says nothing when a variable changes, and a stand-in for `process.env` would show to the app,
 * so the variables are read again before a record is made. That costs more than the record does,
 * and is therefore rationed: a quiet process reads them for every record, and a busy one in turns.
 */
import { report } from '@org/telemetry-logger';
import { createRedactor, type RedactionOptions, type Redactor } from '@org/telemetry-redact';

/** Reading one variable takes one or two microseconds, so this is well under 1% of a core. */
const READS_PER_MS = 1;
/** What a quiet process can save up, and a new one has. */
const MAX_SAVED_READS = 10_000;
/** Letters among digits, or a capital inside a word. */
const LIKE_A_SECRET = /[A-Za-z]\d|\d[A-Za-z]|[a-z][A-Z]/;
const MAX_JUDGED_CHARS = 1_024;

class Ration {
  /** When the reads so far will have been paid for. */
  #paidAt = -Infinity;

  get isLeft(): boolean {
    return performance.now() >= this.#paidAt;
  }

  spend(reads: number): void {
    const savedSince = performance.now() - MAX_SAVED_READS / READS_PER_MS;
    this.#paidAt = Math.max(this.#paidAt, savedSince) + reads / READS_PER_MS;
  }
}

/** A redactor that looks at the environment whenever it starts on a record or a text. */
export function createKnowingRedactor(options: RedactionOptions | undefined): Redactor {
  let seen = new Map<string, string | undefined>();
  const forAny = new Ration();
  /** Kept apart, so that a burst of plain lines leaves some for the line that matters. */
  const forLikelySecrets = new Ration();

  const redactor = createRedactor(options, report, (text) => {
    if (forLikelySecrets.isLeft && LIKE_A_SECRET.test(text.slice(0, MAX_JUDGED_CHARS))) {
      look(forLikelySecrets);
    }
  });

  function look(ration: Ration): void {
    const before = seen;
    // Not `Object.entries`, which would read each one twice.
    seen = new Map(
      Object.getOwnPropertyNames(process.env).map((name) => [name, process.env[name]]),
    );
    ration.spend(seen.size + 1);
    for (const [name, value] of seen) {
      if (value !== before.get(name) && !redactor.learnVariable(name, String(value))) {
        report('the environment has more secrets than are kept, so some are not hidden by value');
      }
    }
  }

  function lookIfDue(): Redactor {
    if (forAny.isLeft) {
      look(forAny);
    }
    return redactor;
  }

  return {
    ...lookIfDue(),
    walk: () => lookIfDue().walk(),
    text: (text, how) => lookIfDue().text(text, how),
  };
}
