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
  start: number;
  durationMs: number;
  failed: boolean;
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

/** A pattern in a story's calls that is worth a look. */
export interface Finding {
  kind: 'repeated-call' | 'sequential-calls' | 'retry';
  /** Calls; for a retry, attempts. */
  count: number;
  /** Of those calls together. */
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
export interface ErrorGroup {
  /** What the `error` filter takes. */
  id: string;
  type: string;
  message: string;
  /** The app's top frames, which the group shares. */
  frames: string[];
  stack: string | undefined;
  count: number;
  first: number;
  last: number;
  services: string[];
  storyId: string | undefined;
  spanId: string | undefined;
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
  records: number;
  spans: number;
  evicted: number;
}
