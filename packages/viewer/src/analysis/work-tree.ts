/** The work in a story, and what each piece is part of. It needs no spans, so sampling does not matter. */
import { isSpan, type Received, type ReceivedRecord, type ReceivedSpan } from '../model.js';
import { groupsOf, retriedSpans } from './findings.js';
import { depthFirst, parentIdentity, spanIdentity } from './span-tree.js';
import { closesCall, closesUnit, hasFailed, outcomeOf, periodOf, startsUnit } from './unit.js';

/** Among so many of a trace's requests, jobs and calls, work with no span is placed by its time. */
const MAX_PARENTS_BY_TIME = 1_000;
const CLOCK_SLACK_MS = 1;

/** All that has one span ID. */
export interface Work {
  /** Its span; or else its closing record; or else its first record. */
  head: Received;
  span: ReceivedSpan | undefined;
  closing: ReceivedRecord | undefined;
  /** The others. */
  records: ReceivedRecord[];
  /** A `job` is one whether or not its sender waits for it. */
  kind: 'request' | 'job' | 'call' | 'step';
  isFailed: boolean;
  /** A later attempt succeeded. */
  isRetried: boolean;
  parent: Work | undefined;
  children: Work[];
}

export const isUnit = ({ kind }: Work) => kind === 'request' || kind === 'job';

function kindOf(span: ReceivedSpan | undefined, closing: ReceivedRecord | undefined): Work['kind'] {
  if (span?.kind === 'client' || span?.kind === 'producer' || (closing && closesCall(closing))) {
    return 'call';
  }
  if (span?.kind === 'consumer' || closing?.eventName === 'job') {
    return 'job';
  }
  return closing || (span && startsUnit(span)) ? 'request' : 'step';
}

function workOf(items: [Received, ...Received[]], retried: Set<string>): Work {
  const span = items.find(isSpan);
  const records = items.filter((item): item is ReceivedRecord => !isSpan(item));
  const closing = records.find((one) => one.spanId && (closesUnit(one) || closesCall(one)));
  return {
    head: span ?? closing ?? items[0],
    span,
    closing,
    records: records.filter((one) => one !== closing).sort((a, b) => a.time - b.time),
    kind: kindOf(span, closing),
    isFailed: span?.failed ?? (closing !== undefined && hasFailed(closing)),
    isRetried: span !== undefined && retried.has(span.spanId),
    parent: undefined,
    children: [],
  };
}

/** By their times, which differ a little from one clock to the next. */
function isDuring(inner: Work, outer: Work): boolean {
  const [own, around] = [periodOf(inner.head), periodOf(outer.head)];
  const middle = (own.start + own.end) / 2;
  return (
    own.end - own.start < around.end - around.start &&
    around.start - CLOCK_SLACK_MS <= middle &&
    middle <= around.end + CLOCK_SLACK_MS
  );
}

/** A request is part of the call that got its answer, or else of another service's request or job. */
function mayContain(outer: Work, inner: Work): boolean {
  const isSameService = outer.head.service === inner.head.service;
  if (outer.kind === 'call') {
    const [got, sent] = [outer, inner].map(({ head }) => outcomeOf(head).status);
    return inner.kind === 'request' && got === sent;
  }
  return inner.kind === 'request' ? !isSameService : isSameService;
}

/** @returns Each parent before its children. */
export function workTree(items: Received[]): Work[] {
  const retried = retriedSpans(depthFirst(items.filter(isSpan)));
  const all = groupsOf(items, spanIdentity)
    .map((same) => workOf(same, retried))
    .sort((a, b) => periodOf(a.head).start - periodOf(b.head).start);
  const byIdentity = new Map(all.map((work) => [spanIdentity(work.head), work]));

  for (const trace of groupsOf(all, ({ head }) => head.traceId)) {
    const outer = trace.filter(({ kind }) => kind !== 'step').slice(0, MAX_PARENTS_BY_TIME);
    for (const work of trace) {
      if (work.span) {
        work.parent = work.span.parentSpanId
          ? byIdentity.get(parentIdentity(work.span))
          : undefined;
      } else if (work.kind !== 'job') {
        work.parent = outer.findLast((one) => isDuring(work, one) && mayContain(one, work));
      }
      work.parent?.children.push(work);
    }
  }
  return parentsFirst(all);
}

/** A sender can make a cycle, which is cut where it starts. */
function parentsFirst(all: Work[]): Work[] {
  const ordered = new Set<Work>();
  for (const root of [...all.filter(({ parent }) => !parent), ...all]) {
    if (!ordered.has(root)) {
      root.parent = undefined;
      const queue = [root];
      for (const work of queue) {
        ordered.add(work);
        work.children = work.children.filter((child) => !ordered.has(child));
        for (const child of work.children) {
          queue.push(child);
        }
      }
    }
  }
  return [...ordered];
}
