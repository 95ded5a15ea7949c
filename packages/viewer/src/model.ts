/** What the viewer keeps and serves. The page is compiled against these types too. */

export type Value = string | number | boolean | null | Value[] | { [key: string]: Value };
export type Attributes = Record<string, Value>;

export const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;
export type Level = (typeof LEVELS)[number];

/** What records and spans have in common. */
export interface Item {
  service: string;
  resource: Attributes;
  /** The instrumentation scope's name. */
  category: string;
  attributes: Attributes;
  correlationId: string | undefined;
}

export interface ReceivedRecord extends Item {
  /** Milliseconds since the epoch. */
  time: number;
  level: Level;
  message: string;
  eventName: string | undefined;
  traceId: string | undefined;
  spanId: string | undefined;
}

export interface ReceivedSpan extends Item {
  name: string;
  kind: 'internal' | 'server' | 'client' | 'producer' | 'consumer';
  traceId: string;
  spanId: string;
  parentSpanId: string | undefined;
  start: number;
  durationMs: number;
  failed: boolean;
  statusMessage: string | undefined;
  events: { name: string; time: number; attributes: Attributes }[];
  /** W3C's `tracestate`, which says how the trace was sampled. */
  traceState?: string;
}

export type Received = ReceivedRecord | ReceivedSpan;

export const isSpan = (item: Received): item is ReceivedSpan => 'kind' in item;

export interface Batch {
  records: ReceivedRecord[];
  spans: ReceivedSpan[];
}

export interface StorySpan extends Omit<ReceivedSpan, 'resource'> {
  /** 0 for a span whose parent is not in the story. */
  depth: number;
  records: StoryRecord[];
}

export type StoryRecord = Omit<ReceivedRecord, 'resource'>;

/** All that happened under one correlation ID, or in one trace. */
export interface Story {
  id: string;
  /** Of its first request or job. */
  name: string;
  start: number;
  durationMs: number;
  failed: boolean;
  /** One for each cause and effect. The error that ended the story is the first. */
  failures: StoryFailure[];
  services: string[];
  traceIds: string[];
  /** Depth first: each span is followed by its children, in the order of their start. */
  spans: StorySpan[];
  /** Those that belong to none of the spans. */
  records: StoryRecord[];
  findings: Finding[];
  /** How many spans and records are left out, of a story too large to give whole. */
  omitted: number;
}

/**
 * What came of an error, the worst first. A `warning` is about the process: a blocked event loop, or
 * a heap near its limit.
 */
export const EFFECTS = ['failed', 'warning', 'handled'] as const;
export type Effect = (typeof EFFECTS)[number];

/** An error, by its root cause. */
export interface ErrorDescription {
  type: string;
  message: string;
  /** The app's frames nearest to the throw. */
  frames: string[];
  /** The type and message of the outermost error, if the root cause was wrapped. */
  thrownAs: string | undefined;
}

export interface StoryFailure extends ErrorDescription {
  /** Of its group. */
  id: string;
  effect: Effect;
  count: number;
  service: string;
  /** The key of the line that tells of it. */
  line: string;
}

/** A pattern in a story's calls that is worth a look. */
export interface Finding {
  kind: 'repeated-call' | 'sequential-calls' | 'retry' | 'pool-wait';
  /** Calls; for a retry, attempts. */
  count: number;
  /** Of those calls together; for the pool, of their waits. */
  durationMs: number;
  service: string;
  /** The statement or address; for calls in sequence, the request or job that made them. */
  subject: string;
  /** One sentence, to be followed by the subject. */
  message: string;
  spanIds: string[];
}

/** One line of the list of requests and jobs. */
export interface UnitRow {
  /** What its story is found by. */
  storyId: string;
  spanId: string;
  service: string;
  name: string;
  /** An HTTP status, an error type or a job's outcome. */
  status: string;
  failed: boolean;
  start: number;
  durationMs: number;
}

export type RecordRow = StoryRecord & { id: number };

/** The first rows that match. */
export interface Listing<Row> {
  rows: Row[];
  hasMore: boolean;
}

/** Failures of one cause. The message, stack and story are those of the latest. */
export interface ErrorGroup extends ErrorDescription {
  /** Its fingerprint, which the `error` filter takes. */
  id: string;
  stack: string | undefined;
  /** The worst that it had. */
  effect: Effect;
  count: number;
  /** How many of `count`. */
  handled: number;
  first: number;
  last: number;
  services: string[];
  /** The routes and jobs that it broke, or was handled in. */
  routes: Tally<{ service: string; route: string }>;
  users: Tally<{ id: string }>;
  releases: Tally<{ release: string }>;
  /** It was seen only in its service's latest release, and there was an earlier one. */
  isNew: boolean;
  storyId: string | undefined;
  spanId: string | undefined;
  /** What a process had not finished when it died, or came near its heap's limit. */
  open: OpenWork[];
}

/** How many different ones there are, and the most frequent of them. */
export interface Tally<Value> {
  total: number;
  top: (Value & { count: number })[];
}

export interface OpenWork {
  name: string;
  storyId: string | undefined;
}

/** One route or job. Its figures weigh each sampled request by how many it stands for. */
export interface RouteRow {
  service: string;
  route: string;
  count: number;
  /** How many of `count` were received. */
  received: number;
  /** From 0 to 1. */
  failureRate: number;
  medianMs: number;
  p95Ms: number;
  slowest: Pick<UnitRow, 'storyId' | 'spanId' | 'durationMs'>;
  /** Equal steps of the listing's time. */
  chart: { count: number; failed: number; p95Ms: number }[];
}

export interface RouteListing extends Listing<RouteRow> {
  start: number;
  end: number;
}

/** What has arrived since a cursor, oldest first. */
export interface Arrivals {
  cursor: string;
  rows: (({ type: 'request' } & UnitRow) | ({ type: 'record' } & StoryRecord))[];
}

export interface Summary {
  /** Changes whenever the contents do. */
  version: string;
  services: string[];
  /** The newest first. */
  releases: string[];
  records: number;
  spans: number;
  evicted: number;
}
