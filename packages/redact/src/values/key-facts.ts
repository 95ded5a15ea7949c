/** What the walk computes once for each key, and caches, which saves 3 µs a field. */
import type { Marker } from '../keys/markers.js';
import { isNamedValue } from '../keys/named-values.js';
import { isByUser, type Judgement, type KeyJudge } from '../keys/verdicts.js';
import { knownSecrets } from '../known/known-secrets.js';
import { MAX_CACHED_KEYS, MAX_KEY_CHARS } from '../limits.js';
import { detach, remember } from '../retention.js';
import type { Rules } from '../rules/compile.js';
import type { TextRedactor } from '../text/redact-text.js';

const MAX_REMEMBERED_CHARS = 256;
/** A key whose values keep changing, such as an ID, has only one in this many copied. */
const MISSES_BETWEEN_COPIES = 17;

/** Keys whose values come from a small set, in any order, and cost much to search. */
const RECURRING = new Set([
  'db.query.text',
  'db.query.summary',
  'http.route',
  'user_agent.original',
]);
const MAX_RECURRING_VALUES = 500;
const MAX_RECURRING_CHARS = 2_048;

export class KeyFacts {
  /** The last short text under it that held no secret. With `clean`, it saves the benchmark's Express app 5 µs a request. */
  lastClean = '';
  /** The version of the known secrets when `lastClean` and the key itself were searched. */
  version = knownSecrets.version;
  /** For a key in `RECURRING`: more texts that held no secret. */
  clean: Map<string, true> | undefined;
  #misses = 0;

  /**
   * @param shown The redacted key, if the key itself holds a secret, as in a map of sessions.
   * @param markers The markers that can make the key sensitive, if there are any.
   */
  constructor(
    readonly verdict: Judgement,
    readonly shown: string | undefined,
    readonly isNamedValue: boolean,
    readonly markers: Marker[] | undefined,
  ) {}

  noteClean(text: string): void {
    const maxChars = this.clean ? MAX_RECURRING_CHARS : MAX_REMEMBERED_CHARS;
    if (text.length <= maxChars && this.#misses++ % MISSES_BETWEEN_COPIES === 0) {
      this.lastClean = detach(text);
      if (this.clean) {
        remember(this.clean, MAX_RECURRING_VALUES, text, true);
      }
    }
  }
}

export function createKeyFacts(rules: Rules, judge: KeyJudge, { redact }: TextRedactor) {
  const cache = new Map<string, KeyFacts>();

  function computeFacts(key: string): KeyFacts {
    const shown = redact(key, { limit: MAX_KEY_CHARS });
    const verdict = judge(key);
    const markers = isByUser(verdict) ? [] : rules.markers.filter(({ hides }) => hides.get(key));
    const facts = new KeyFacts(
      verdict,
      shown === key ? undefined : shown,
      isNamedValue(key),
      markers.length > 0 ? markers : undefined,
    );
    facts.clean = RECURRING.has(key) ? new Map() : undefined;
    return shown === key ? remember(cache, MAX_CACHED_KEYS, key, facts) : facts;
  }

  return (key: string): KeyFacts => {
    const facts = cache.get(key);
    if (facts?.version === knownSecrets.version) {
      return facts;
    }
    if (!facts || knownSecrets.isIn(key)) {
      return computeFacts(key);
    }
    facts.version = knownSecrets.version;
    facts.lastClean = '';
    facts.clean?.clear();
    return facts;
  };
}
