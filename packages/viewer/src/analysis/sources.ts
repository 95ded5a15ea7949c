/** The reports of one piece of work, sorted by which of them tell of the same thing. */
import type { Received } from '../model.js';
import { groupsOf } from './findings.js';
import { type Report, reportsOf } from './report.js';
import type { Work } from './work-tree.js';

/** An exception that is recorded and then thrown on is on its span twice, this close together. */
const RETHROW_MS = 50;

export interface Source extends Report {
  item: Received;
  /** Among the item's reports. */
  position: number;
}

/** Reports that are known to be of one occurrence. */
export type Sighting = [Source, ...Source[]];

const sourcesIn = (item: Received | undefined): Source[] =>
  item ? reportsOf(item).map((report, position) => ({ ...report, item, position })) : [];

/** Two log calls may tell of one error, but not with two messages. One call tells of it only once. */
function sightingsIn(logs: Source[]): Sighting[] {
  return groupsOf(logs, ({ cause, message }) => cause + message)
    .flatMap((same) => {
      const turns = groupsOf(same, ({ logged }) => logged?.call).flatMap((ofCall) =>
        ofCall.map((source, index) => ({ source, fromEnd: ofCall.length - index })),
      );
      return groupsOf(turns, ({ fromEnd }) => fromEnd).map(
        (turn) => turn.map(({ source }) => source) as Sighting,
      );
    })
    .sort((a, b) => a[0].time - b[0].time);
}

/** Within each list, each entry is another occurrence. Between the lists, they may be the same. */
export function sightingsOf({ span, closing, records, isFailed }: Work) {
  const onSpan = sourcesIn(span);
  const [before, last] = [onSpan.at(-2), onSpan.at(-1)];
  const isRethrown =
    isFailed && last && before?.message === last.message && last.time - before.time < RETHROW_MS;
  const onRecords = [...records, closing].flatMap(sourcesIn);
  const isClosing = ({ item, logged }: Source) => item === closing && !logged;
  const alone = (source: Source): Sighting => [source];
  return {
    logs: sightingsIn(onRecords.filter((source) => !isClosing(source))),
    span: (isRethrown ? onSpan.slice(0, -1) : onSpan).map(alone),
    closing: onRecords.filter(isClosing).map(alone),
  };
}
