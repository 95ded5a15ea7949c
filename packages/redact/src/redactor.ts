import { createKeyJudge, detach } from './key-verdicts.js';
import { MAX_CACHED_KEYS, MAX_KEY_CHARS } from './limits.js';
import type { RedactionOptions } from './options.js';
import { compileRules } from './rules.js';
import { createTextRedactor, type RedactText } from './text.js';
import { Walk, type WalkTools } from './walk.js';

export interface Redactor {
  /** Any text, with the secrets in it hidden and the rest as it was. */
  text: RedactText;
  /** Starts the copy of one record. */
  walk(): Walk;
}

/**
 * @param onError Told when one of the user's functions throws.
 * @throws RuleError if a rule is invalid.
 */
export function createRedactor(
  options: RedactionOptions = {},
  onError: (message: string) => void = () => {},
): Redactor {
  const rules = compileRules(options, onError);
  const judge = createKeyJudge(rules);
  const text = createTextRedactor(rules, judge);
  const cleanKeys = new Set<string>();

  function keyText(key: string): string {
    if (cleanKeys.has(key)) {
      return key;
    }
    const shown = text(key, { limit: MAX_KEY_CHARS });
    if (shown === key) {
      if (cleanKeys.size >= MAX_CACHED_KEYS) {
        cleanKeys.clear();
      }
      cleanKeys.add(detach(key));
    }
    return shown;
  }

  const tools: WalkTools = { rules, judge, text, keyText };
  return {
    text,
    walk: () => new Walk(tools),
  };
}
