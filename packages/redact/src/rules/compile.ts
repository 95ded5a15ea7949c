import { DATABASE_MARKERS, type Marker, REFUSED_INPUT, SECRET_MARKERS } from '../keys/markers.js';
import { normalizeKey } from '../keys/sensitivity.js';
import type { KeyJudge, KeyRule } from '../keys/verdicts.js';
import { PAYMENT_MARKERS, paymentVerdictOf } from '../payment/keys.js';
import { compilePersonalAction } from '../personal/action.js';
import { createPersonalDetectors } from '../personal/detectors.js';
import { createPersonalKeys } from '../personal/keys.js';
import { DETECTORS, OPT_IN } from '../shapes/detectors.js';
import { type Detector, patternDetector } from '../shapes/pattern-detector.js';
import { abbreviate, type Hide, hash, mask, REDACTED, replace } from './actions.js';
import type {
  PersonalAction,
  RedactionAction,
  RedactionDetector,
  RedactionMatcher,
  RedactionOptions,
  RedactionRule,
} from './options.js';

/** What a rule does with its match. An allow-list entry has no `hide`. */
interface Effect {
  hide: Hide | undefined;
}

/** Users' options, checked and sorted by kind. Exemptions come first in each list, so they win. */
export interface Rules {
  keys: KeyRule[];
  /** For the keys of payment data and personal data. */
  judges: KeyJudge[];
  /** `isKey` if it was written as a key with dots. */
  paths: (Effect & { path: string[]; isKey?: boolean })[];
  tests: (Effect & { test: (value: unknown, key: string) => boolean })[];
  detectors: { detector: Detector; hide: Hide }[];
  allowedPatterns: RegExp[];
  markers: readonly Marker[];
  /** Whether the values in statements and in databases' errors are hidden. */
  hidesDatabaseValues: boolean;
  /** Whether there are detectors besides the default ones. */
  hasCustomDetectors: boolean;
}

export class RuleError extends Error {
  override name = 'RuleError';

  /** @param at Where the rule stands in the options, such as `['rules', 2]`. */
  constructor(
    readonly at: [list: string, index: number] | [key: string],
    message: string,
  ) {
    super(message);
  }
}

const MATCHERS = ['key', 'path', 'pattern', 'detect', 'test'] as const;

/**
 * @param plain Redacts a text under the same options, but for `personal`.
 * @throws RuleError
 */
export function compileRules(
  options: RedactionOptions,
  onError: (message: string) => void,
  plain: Hide,
): Rules {
  const rules: Rules = {
    keys: [],
    judges: [paymentVerdictOf],
    paths: [],
    tests: [],
    detectors: [],
    allowedPatterns: [],
    markers: [...SECRET_MARKERS, ...PAYMENT_MARKERS, REFUSED_INPUT],
    hidesDatabaseValues: false,
    hasCustomDetectors: false,
  };
  const detect = new Map<RedactionDetector, Hide | undefined>();

  for (const list of ['allow', 'rules'] as const) {
    for (const [index, entry] of (options[list] ?? []).entries()) {
      const rule: RedactionRule = typeof entry === 'string' ? { key: entry } : entry;
      const label = `redact.${list}[${index}]${rule.name ? ` ("${rule.name}")` : ''}`;
      const threw = () => onError(`${label} threw, so the value was hidden`);
      try {
        const hide =
          list === 'rules' ? compileAction(rule.action, options.hashKey, threw) : undefined;
        addRule(rules, detect, rule, hide, threw);
      } catch (error) {
        throw new RuleError([list, index], `${label} ${(error as Error).message}`);
      }
    }
  }

  for (const [name, detectors] of Object.entries(DETECTORS) as [RedactionDetector, Detector[]][]) {
    const byDefault = OPT_IN.has(name) ? undefined : replace;
    const hide = detect.has(name) ? detect.get(name) : byDefault;
    rules.hasCustomDetectors ||= OPT_IN.has(name) && hide !== undefined;
    rules.detectors.push(...(hide ? detectors.map((detector) => ({ detector, hide })) : []));
    if (name === 'database' && hide) {
      rules.hidesDatabaseValues = true;
      // Ahead of `REFUSED_INPUT`, which would hide the value of Mongoose's error but not its echoes.
      rules.markers = rules.markers.toSpliced(-1, 0, ...DATABASE_MARKERS);
    }
  }
  if (options.personal !== undefined) {
    addPersonal(rules, detect, options.personal, options.hashKey, plain);
  }
  return rules;
}

function addPersonal(
  rules: Rules,
  detect: ReadonlyMap<RedactionDetector, Hide | undefined>,
  action: PersonalAction,
  hashKey: string | undefined,
  plain: Hide,
): void {
  let hide: Hide;
  try {
    hide = compilePersonalAction(action, hashKey);
  } catch (error) {
    throw new RuleError(['personal'], `redact.personal ${(error as Error).message}`);
  }
  const { judge, markers } = createPersonalKeys(hide, plain);
  rules.judges.push(judge);
  rules.markers = [...rules.markers, ...markers];
  rules.hasCustomDetectors = true;
  for (const [name, detectors] of createPersonalDetectors()) {
    // A rule or an exemption that names a detector has decided for it.
    if (name === undefined || !detect.has(name)) {
      rules.detectors.push(...detectors.map((detector) => ({ detector, hide })));
    }
  }
}

function addRule(
  rules: Rules,
  detect: Map<RedactionDetector, Hide | undefined>,
  rule: RedactionMatcher,
  hide: Hide | undefined,
  threw: () => void,
): void {
  if (MATCHERS.filter((name) => rule[name] !== undefined).length !== 1) {
    throw new Error(`must have exactly one of ${MATCHERS.join(', ')}`);
  }
  if (rule.key !== undefined) {
    if (normalizeKey(rule.key) === '') {
      throw new Error(`has the key ${JSON.stringify(rule.key)}; a key needs a letter or a digit`);
    }
    rules.keys.push({ key: normalizeKey(rule.key), hide });
    // Whoever writes `user.name` means `{ user: { name } }` too. An exemption stays narrow.
    if (hide && rule.key.includes('.') && isPath(segmentsOf(rule.key))) {
      rules.paths.push({ path: ['**', ...segmentsOf(rule.key)], hide, isKey: true });
    }
  } else if (rule.path !== undefined) {
    rules.paths.push({ path: compilePath(rule.path), hide });
  } else if (rule.pattern !== undefined) {
    const pattern = compilePattern(rule.pattern);
    if (hide) {
      rules.detectors.push({ detector: patternDetector(pattern), hide });
      rules.hasCustomDetectors = true;
    } else {
      rules.allowedPatterns.push(pattern);
    }
  } else if (rule.detect !== undefined) {
    if (!Object.hasOwn(DETECTORS, rule.detect)) {
      throw new Error(`detects "${rule.detect}"; use ${Object.keys(DETECTORS).join(', ')}`);
    }
    detect.set(rule.detect, detect.has(rule.detect) ? detect.get(rule.detect) : hide);
  } else if (rule.test) {
    const { test } = rule;
    const guarded = (value: unknown, key: string) => {
      try {
        return Boolean(test(value, key));
      } catch (error) {
        threw();
        throw error;
      }
    };
    rules.tests.push({ test: guarded, hide });
  }
}

const segmentsOf = (path: string) =>
  path
    .toLowerCase()
    .replace(/\[(\d+|\*)\]/g, '.$1')
    .split('.');

const isPath = (segments: string[]) =>
  segments.every((segment) => segment !== '' && !/[[\]]|[^*]\*|\*[^*]/.test(segment));

function compilePath(path: string): string[] {
  const segments = segmentsOf(path);
  if (!isPath(segments)) {
    throw new Error(`has the path ${JSON.stringify(path)}; write it like "user.cards.*.number"`);
  }
  return segments;
}

function compilePattern(pattern: string | RegExp): RegExp {
  let compiled: RegExp;
  try {
    const flags = typeof pattern === 'string' ? '' : pattern.flags.replace(/[dgy]/g, '');
    compiled = new RegExp(pattern, `${flags}dg`);
  } catch (error) {
    throw new Error(`has a pattern that does not compile: ${(error as Error).message}`);
  }
  if (compiled.test('')) {
    throw new Error(`has the pattern ${compiled.source}, which matches the empty text`);
  }
  return compiled;
}

function compileAction(
  action: RedactionAction | undefined,
  hashKey: string | undefined,
  threw: () => void,
): Hide {
  if (typeof action === 'function') {
    return (value) => {
      try {
        const shown = action(value);
        return typeof shown === 'string' ? shown.toWellFormed() : REDACTED;
      } catch {
        threw();
        return REDACTED;
      }
    };
  }
  switch (action ?? 'replace') {
    case 'replace':
      return replace;
    case 'drop':
      return () => undefined;
    case 'mask':
      return mask;
    case 'abbreviate':
      return abbreviate;
    case 'hash':
      if (!hashKey) {
        throw new Error('hashes, which needs a key; set TELEMETRY_HASH_KEY or redact.hashKey');
      }
      return (value) => hash(value, hashKey);
    default:
      throw new Error(`has the action "${action}"; use replace, drop, mask, abbreviate or hash`);
  }
}

/** Whether the keys from the top of a record down to a value match a rule's path, in lower case. */
export function pathMatches(pattern: readonly string[], path: readonly string[]): boolean {
  let reached = new Set([0]);
  for (const segment of pattern) {
    const next = new Set<number>();
    for (const index of reached) {
      if (segment === '**') {
        for (let end = index; end <= path.length; end++) {
          next.add(end);
        }
      } else if (index < path.length && (segment === '*' || segment === path[index])) {
        next.add(index + 1);
      }
    }
    reached = next;
  }
  return reached.has(path.length);
}
