import { createUrlRedactor } from './formats/url/redact-url.js';
import { createKeyJudge, type KeyVerdict, withCache } from './keys/verdicts.js';
import { knownSecrets } from './known/known-secrets.js';
import { secretsOfVariable } from './known/variables.js';
import { compileRules } from './rules/compile.js';
import type { RedactionOptions } from './rules/options.js';
import { createTextRedactor, type RedactText } from './text/redact-text.js';
import type { WalkTools } from './values/copier.js';
import { createKeyFacts } from './values/key-facts.js';
import type { SafeValue } from './values/safe-value.js';
import { sweep } from './values/sweep.js';
import { Walk } from './values/walk.js';

export interface Redactor {
  /** Hides the secrets in a text, and leaves the rest as it was. */
  text: RedactText;
  /** Starts the copy of one record. */
  walk(): Walk;
  /** Whether the values in statements and in databases' errors are hidden. */
  readonly hidesDatabaseValues: boolean;
  /** Whether only values of one shape are hidden under this key, such as digits under `cardCode`. */
  judgesShape(key: string): boolean;
  /** Its `version` changes with each secret that becomes known. A copy made before may show it. */
  readonly known: { readonly version: number };
  /** Hides the known secrets in a copy made earlier. Returns the same copy if it has none. */
  hideKnown<Copy extends SafeValue>(copy: Copy): Copy;
  /** Whether paths of source files can be shown unsearched. It runs no regular expression. */
  allowsPaths(paths: string): boolean;
  /** Makes the secrets of an environment variable known. False if others had to be forgotten. */
  learnVariable(name: string, value: string): boolean;
}

/**
 * @param onError Called when one of the user's functions throws.
 * @param beforeSearch Called for each text that may hold a secret, in time to learn more secrets.
 * @throws RuleError if a rule is invalid.
 */
export function createRedactor(
  options: RedactionOptions = {},
  onError: (message: string) => void = () => {},
  beforeSearch: (text: string) => void = () => {},
): Redactor {
  const plain = options.personal && createRedactor({ ...options, personal: undefined }, onError);
  const rules = compileRules(options, onError, (value) => plain?.text(value));
  const judge = withCache(createKeyJudge(rules.keys, rules.judges));
  // An account's number or a name is no secret wherever else it stands.
  const judgeVariable = createKeyJudge(rules.keys, []);
  const text = createTextRedactor(rules, judge, beforeSearch);
  const tools: WalkTools = {
    rules,
    judge,
    text,
    url: createUrlRedactor(text, judge),
    factsOf: createKeyFacts(rules, judge, text),
  };
  return {
    text: (whole, how) => text.redact(whole, how),
    walk: () => new Walk(tools),
    hidesDatabaseValues: rules.hidesDatabaseValues,
    judgesShape: (key) => (judge(key) as KeyVerdict | undefined)?.shape !== undefined,
    known: knownSecrets,
    allowsPaths: (paths) => !(rules.hasCustomDetectors || knownSecrets.isIn(paths)),
    hideKnown: (copy) => sweep(copy, text.hideValues) as typeof copy,
    // What is known by value is replaced, and a person's email address must get its hash.
    learnVariable: (name, value) =>
      plain?.learnVariable(name, value) ??
      secretsOfVariable(name, value, judgeVariable, text.secretsIn)
        .map((secret) => knownSecrets.learn('environment', secret))
        .every(Boolean),
  };
}
