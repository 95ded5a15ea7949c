/**
 * Tells the redactor the secrets in the environment, also those that are set after the start.
 * Node says nothing when a variable changes, and a stand-in for `process.env` would show to the app,
 * so the variables are read again before a record is made. That costs more than the record does,
 * so it is rate-limited: a quiet process reads them for every record, and a busy one now and then.
 */
import { report } from '@org/telemetry-logger';
import { createRedactor, type RedactionOptions, type Redactor } from '@org/telemetry-redact';

/** Reading one variable takes one or two microseconds, so this is well under 1% of a core. */
const READS_PER_MS = 1;
/** Listing the variables costs as much as reading this many. */
const READS_FOR_THE_LIST = 20;
/** What a quiet process can save up, and a new one has. */
const MAX_SAVED_READS = 10_000;
/** Letters among digits, or a capital inside a word. */
const LIKE_A_SECRET = /[A-Za-z]\d|\d[A-Za-z]|[a-z][A-Z]/;
const MAX_JUDGED_CHARS = 1_024;

class RateLimiter {
  /** When the budget is back at zero. */
  #emptyUntil = -Infinity;

  get hasBudget(): boolean {
    return performance.now() >= this.#emptyUntil;
  }

  consume(reads: number): void {
    const savedSince = performance.now() - MAX_SAVED_READS / READS_PER_MS;
    this.#emptyUntil = Math.max(this.#emptyUntil, savedSince) + reads / READS_PER_MS;
  }
}

/** A redactor that reads the environment whenever it starts on a record or a text. */
export function createEnvironmentRedactor(options: RedactionOptions | undefined): Redactor {
  let seen = new Map<string, string | undefined>();
  const forAny = new RateLimiter();
  /** Kept apart, so that a burst of plain lines leaves some for the line that matters. */
  const forLikelySecrets = new RateLimiter();

  const redactor = createRedactor(options, report, (text) => {
    if (forLikelySecrets.hasBudget && LIKE_A_SECRET.test(text.slice(0, MAX_JUDGED_CHARS))) {
      read(forLikelySecrets);
    }
  });

  function read(limiter: RateLimiter): void {
    const before = seen;
    // Not `Object.entries`, which would read each one twice.
    seen = new Map(
      Object.getOwnPropertyNames(process.env).map((name) => [name, process.env[name]]),
    );
    limiter.consume(seen.size + READS_FOR_THE_LIST);
    for (const [name, value] of seen) {
      if (value !== before.get(name) && !redactor.learnVariable(name, String(value))) {
        report('the environment has more secrets than are kept, so some are not hidden by value');
      }
    }
  }

  function readIfDue(): Redactor {
    if (forAny.hasBudget) {
      read(forAny);
    }
    return redactor;
  }

  return {
    ...readIfDue(),
    walk: () => readIfDue().walk(),
    text: (text, how) => readIfDue().text(text, how),
  };
}
