/** The options in force, compiled. They can be replaced at any time. */
import type { LevelSetting } from '@org/telemetry-logger';
import type { Tracker } from '@org/telemetry-work';
import { forwardedReader, type ReadForwarded } from './forwarded.js';
import type { HttpOptions, HttpRule, HttpSettings, HttpStatus } from './options.js';
import { anyOf, hostMatcher, listOf, pathPattern } from './patterns.js';

const DEFAULT_BODY_LIMIT_BYTES = 32_768;

const KNOWN_METHODS = 'GET HEAD POST PUT DELETE CONNECT OPTIONS TRACE PATCH QUERY'.split(' ');

const TEXT_TYPES = [
  ...['text/*', '*/json', '*+json', '*/xml', '*+xml', '*ndjson', '*/jsonl', '*/x-amz-json-*'],
  ...['*/x-www-form-urlencoded', 'multipart/form-data', '*/graphql', '*yaml', '*/javascript'],
];

const SHOWN_HEADERS = `accept accept-charset accept-encoding accept-language accept-ranges age allow
  cache-control connection content-encoding content-language content-length content-range
  content-type date etag expect expires host if-match if-modified-since if-none-match keep-alive
  last-modified origin pragma range retry-after server te traceparent transfer-encoding upgrade
  user-agent vary x-correlation-id x-request-id`.split(/\s+/);

/** The settings of one exchange. */
export type Plan = {
  [Key in Exclude<keyof HttpSettings, 'level' | 'failure'>]-?: NonNullable<HttpSettings[Key]>;
} & {
  level: LevelSetting | undefined;
  failure: HttpSettings['failure'];
  skip: boolean;
  keep: boolean;
  staysOpen: boolean;
};

export interface Target {
  direction: 'inbound' | 'outbound';
  method: string;
  host: string | undefined;
  port: number | undefined;
  path: string;
}

export interface Rule {
  matches(target: Target): boolean;
  /** If there are any, the rule applies only once the status is known. */
  statuses: readonly HttpStatus[];
  changes: Partial<Plan>;
}

export interface Wiring {
  tracker: Tracker;
  /** The hosts that get our headers. */
  propagateTo: readonly string[];
  /** Default: those of the RFCs. */
  knownMethods: readonly string[] | undefined;
  hasOtherInstrumentations: boolean;
  /** Called before each inbound request reaches the app. */
  beforeRequest(): void;
}

export interface Settings
  extends Pick<Wiring, 'tracker' | 'beforeRequest' | 'hasOtherInstrumentations'> {
  options: HttpOptions;
  plan: Plan;
  rules: Rule[];
  bodyTypes: RegExp;
  shownHeaders: Set<string>;
  /** Undefined if no proxy is trusted. */
  forwarded: ReadForwarded | undefined;
  knownMethods: Set<string>;
  propagatesTo(host?: string, port?: number): boolean;
}

const DEFAULT_PLAN: Plan = {
  bodies: 'off',
  requestBodyLimit: DEFAULT_BODY_LIMIT_BYTES,
  responseBodyLimit: DEFAULT_BODY_LIMIT_BYTES,
  fields: ['query', 'clientAddress', 'sizes', 'requestBody', 'responseBody'],
  log: 'always',
  sample: 1,
  level: undefined,
  failure: undefined,
  warnAfterMs: 30_000,
  skip: false,
  keep: false,
  staysOpen: false,
};

export function compileSettings(options: HttpOptions, wiring: Wiring): Settings {
  return {
    options,
    tracker: wiring.tracker,
    beforeRequest: wiring.beforeRequest,
    hasOtherInstrumentations: wiring.hasOtherInstrumentations,
    plan: { ...DEFAULT_PLAN, ...changesOf(options) },
    rules: (options.rules ?? []).map(compileRule),
    bodyTypes: anyOf(options.bodyTypes ?? TEXT_TYPES),
    shownHeaders: new Set([
      ...SHOWN_HEADERS,
      ...listOf(options.allowHeaders).map((name) => name.toLowerCase()),
    ]),
    forwarded: forwardedReader(options.trustedProxies),
    knownMethods: new Set(wiring.knownMethods ?? KNOWN_METHODS),
    propagatesTo: wiring.propagateTo.includes('*') ? () => true : hostMatcher(wiring.propagateTo),
  };
}

function changesOf(settings: HttpSettings): Partial<Plan> {
  return Object.fromEntries(
    Object.entries(settings).filter(([key, value]) => key in DEFAULT_PLAN && value !== undefined),
  );
}

function compileRule(rule: HttpRule): Rule {
  const method = anyOf(listOf(rule.method ?? '*'));
  const path = rule.path === undefined ? /(?:)/ : pathPattern(listOf(rule.path));
  const host = hostMatcher(listOf(rule.host ?? '*'));
  return {
    matches: (target) =>
      (rule.direction ?? target.direction) === target.direction &&
      method.test(target.method) &&
      path.test(target.path) &&
      host(target.host, target.port),
    statuses: listOf(rule.status),
    changes: changesOf(rule),
  };
}

/** Undefined while HTTP is not instrumented. */
export const current: { settings: Settings | undefined } = { settings: undefined };
