/** What the viewer keeps and serves. The page is compiled against these types too. */

export type Value = string | number | boolean | null | Value[] | { [key: string]: Value };
export type Attributes = Record<string, Value>;

export const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;
export type Level = (typeof LEVELS)[number];

interface Item {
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
}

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

/** The newest rows that match. */
export interface Listing<Row> {
  rows: Row[];
  hasMore: boolean;
}

export interface Summary {
  /** Changes whenever the contents do. */
  version: string;
  services: string[];
  records: number;
  spans: number;
  evicted: number;
}
