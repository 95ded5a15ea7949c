/**
 * The failures in a story: each time that a fault happened, and what came of it. One throw is reported
 * by its span, by the spans above it, by closing records and perhaps by log calls. So the work is read
 * from the leaves up, and a report joins a failure of the same cause that has risen to it.
 */
import { EFFECTS, type Effect, isSpan, type Received } from '../model.js';
import { groupsOf } from './findings.js';
import { httpStatusOf, textAt } from './operation.js';
import { openWorkIn } from './report.js';
import { type Sighting, type Source, sightingsOf } from './sources.js';
import { isError, outcomeOf } from './unit.js';
import { isUnit, type Work, workTree } from './work-tree.js';

const MAX_USER_CHARS = 256;

interface Failure {
  /** The one that describes it best: the outermost that has the app's frames. */
  source: Source;
  items: Received[];
  effect: Effect;
  /** The requests and jobs that it failed; or else the one that it happened in. */
  routes: [service: string, route: string][];
  user: string | undefined;
}

interface Occurrence extends Pick<Failure, 'source' | 'items'> {
  work: Work;
  /** The failure of a call, which this error only passes on. */
  causedBy?: Occurrence;
}

/** What is known of a piece of work once all below it has been read. */
interface Reading {
  /** By cause: those that work further up may report again. */
  rising: Map<string, Occurrence[]>;
  /** What it threw; or else, if it failed, what explains that best. */
  ending: Occurrence | undefined;
  /** What would explain it best, if the work above failed and did not say why. */
  suspect: Occurrence | undefined;
}

type Below = [child: Work, reading: Reading][];

const isLoggedError = ({ logged }: Source) =>
  logged?.level === 'error' || logged?.level === 'fatal';

/** An exception before a message, that before a bare status; and then the latest. */
function likeliest(suspects: (Occurrence | undefined)[]): Occurrence | undefined {
  const rank = ({ source }: Occurrence) => ['status', 'message', 'exception'].indexOf(source.kind);
  return suspects
    .filter((one) => one !== undefined)
    .sort((a, b) => rank(a) - rank(b) || a.source.time - b.source.time)
    .at(-1);
}

function risingFrom(below: Below): Reading['rising'] {
  const [rising = new Map<string, Occurrence[]>(), ...others] = below
    // An error does not travel from one process to the next.
    .filter(([{ span, kind }]) => kind !== 'request' && span?.kind !== 'consumer')
    .map(([, reading]) => reading.rising)
    .sort((a, b) => b.size - a.size);
  for (const [cause, occurrences] of others.flatMap((other) => [...other])) {
    const known = rising.get(cause) ?? [];
    rising.set(cause, known);
    for (const occurrence of occurrences) {
      known.push(occurrence);
    }
  }
  return rising;
}

/** Adds the sightings to those that have risen, matched from the end: it is the last try that is thrown on. */
function join(
  sightings: Sighting[],
  rising: Reading['rising'],
  add: (source: Source) => Occurrence,
) {
  const errors = sightings.filter(([{ kind }]) => kind !== 'status');
  return groupsOf(errors, ([{ cause }]) => cause).flatMap((same) => {
    const { cause } = same[0][0];
    const known = (rising.get(cause) ?? []).sort((a, b) => a.source.time - b.source.time);
    const unmatched = same.slice(0, Math.max(0, same.length - known.length));
    const occurrences = [...unmatched.map(([source]) => add(source)), ...known];
    rising.set(cause, occurrences);
    return same.flatMap((sighting, index) => {
      const occurrence = occurrences.at(index - same.length) as Occurrence;
      return sighting.map((source): [Source, Occurrence] => {
        occurrence.items.push(source.item);
        if (source.frames.length > 0 || occurrence.source.frames.length === 0) {
          occurrence.source = source;
        }
        return [source, occurrence];
      });
    });
  });
}

/** @param all Gets each new occurrence, and loses a bare status that an error turns out to explain. */
function read(work: Work, below: Below, all: Set<Occurrence>): Reading {
  function add(source: Source): Occurrence {
    const occurrence = { source, items: [], work };
    all.add(occurrence);
    return occurrence;
  }
  const rising = risingFrom(below);
  const { logs, span, closing } = sightingsOf(work);
  const here = new Map([logs, span, closing].flatMap((list) => join(list, rising, add)));
  const own = [...span, ...closing].flat();
  const thrown = own.map((source) => here.get(source)).findLast(Boolean);

  const waitedFor = below.filter(([child]) => child.kind !== 'job' && !child.isRetried);
  linkToCalls(work, [...here.values()], waitedFor, all);
  const suspects = [
    ...logs
      .flat()
      .filter(isLoggedError)
      .map((source) => here.get(source)),
    // A call is also failed by a refusal, which is no failure of the server's.
    ...waitedFor.map(([, child]) => (work.kind === 'call' ? child.ending : child.suspect)),
  ];
  const suspect = likeliest(
    suspects.filter((one) => one && all.has(one) && one.source.kind !== 'warning'),
  );
  if (!work.isFailed) {
    return { rising, ending: thrown, suspect: isUnit(work) ? undefined : suspect };
  }
  const statuses = own.filter(({ kind }) => kind === 'status');
  const ending = thrown ?? suspect ?? (statuses[0] && add(statuses[0]));
  ending?.items.push(...statuses.map(({ item }) => item));
  return { rising, ending, suspect: ending };
}

/**
 * Finds the errors here that only pass on the failure of a call: the call's own error, one that names
 * its status as those of HTTP clients do, and the same error with the new stack that `fetch` gives it.
 */
function linkToCalls(work: Work, errors: Occurrence[], below: Below, all: Set<Occurrence>): void {
  const headline = ({ source }: Occurrence) => `${source.type}: ${source.message}`;
  const byHeadline = new Map(errors.map((one) => [headline(one), one]));
  const byStatus = new Map(
    errors.map((one) => [/\b[45]\d\d\b/.exec(one.source.message)?.[0], one]),
  );
  for (const [{ head, kind, isFailed }, { ending }] of below) {
    if (!isFailed || !ending) {
      continue;
    }
    const same = kind === 'call' && ending.work.head === head && byHeadline.get(headline(ending));
    const error =
      same ||
      (work.kind === 'call' ? errors.at(-1) : byStatus.get(httpStatusOf(head.attributes) ?? ''));
    if (error && error.source.cause !== ending.source.cause) {
      if (same || ending.source.kind === 'status') {
        all.delete(ending);
      } else {
        error.causedBy ??= ending;
      }
    }
  }
}

const userOf = (item: Received | undefined) =>
  item && textAt(item.attributes, 'user.id', 'enduser.id')?.slice(0, MAX_USER_CHARS);

/** What a piece of work inherits from those above it. */
interface Place {
  unit: Work | undefined;
  user: string | undefined;
  /** If it fails, so does the story: nothing above it went on to succeed. */
  isDecisive: boolean;
}

function placeOf(work: Work, above: Place | undefined): Place {
  // Of a call that nothing is known to have made, a 4xx is as little a failure as it is for the server.
  const isRefused =
    !above && work.kind === 'call' && httpStatusOf(work.head.attributes)?.startsWith('4');
  const isOnItsOwn = !above || work.kind === 'job';
  return {
    unit: isUnit(work) ? work : above?.unit,
    user: userOf(work.span) ?? userOf(work.closing) ?? above?.user,
    isDecisive:
      (isOnItsOwn || above.isDecisive) &&
      !work.isRetried &&
      !isRefused &&
      (work.isFailed || !isUnit(work)),
  };
}

function effectOf({ source, items }: Occurrence, { unit }: Place): Effect {
  if (source.kind === 'warning') {
    return 'warning';
  }
  const isUnhandled = (item: Received) =>
    !isSpan(item) && (item.level === 'fatal' || (!unit && isError(item)));
  return source.kind === 'death' || items.some(isUnhandled) ? 'failed' : 'handled';
}

/** @returns The worst first, and at their head the root cause of what ended the story. */
export function failuresIn(items: Received[]): Failure[] {
  const tree = workTree(items);
  const all = new Set<Occurrence>();
  const readings = new Map<Work, Reading>();
  for (const work of tree.toReversed()) {
    const below = work.children.map((one): [Work, Reading] => [one, readings.get(one) as Reading]);
    readings.set(work, read(work, below, all));
  }

  const places = new Map<Work | undefined, Place>();
  const broken = new Map<Occurrence, Work[]>();
  const decisive = new Set<Occurrence>();
  for (const work of tree) {
    const place = placeOf(work, places.get(work.parent));
    places.set(work, place);
    const chain = new Set<Occurrence>();
    let cause = work.isFailed && (isUnit(work) || !place.unit) && readings.get(work)?.ending;
    for (; cause && !chain.has(cause); cause = cause.causedBy) {
      chain.add(cause);
    }
    for (const occurrence of [...chain].reverse()) {
      broken.set(occurrence, [...(broken.get(occurrence) ?? []), work].filter(isUnit));
      if (place.isDecisive) {
        decisive.add(occurrence);
      }
    }
  }

  const anyUser = items.map(userOf).find(Boolean);
  return [...new Set([...decisive, ...[...all].sort((a, b) => a.source.time - b.source.time)])]
    .filter((occurrence) => all.has(occurrence))
    .map((occurrence): Failure => {
      const { source, work } = occurrence;
      const place = places.get(work) as Place;
      const units = broken.get(occurrence) ?? (place.unit ? [place.unit] : []);
      const routes = [
        ...units.map(({ head }) => [head.service, outcomeOf(head).route] as const),
        ...openWorkIn(source.item).map(({ name }) => [source.item.service, name] as const),
      ];
      return {
        source,
        items: [...new Set(occurrence.items)],
        effect: decisive.has(occurrence) ? 'failed' : effectOf(occurrence, place),
        routes: groupsOf(routes, String).map(([route]) => [...route]),
        user: userOf(source.item) ?? place.user ?? anyUser,
      };
    })
    .sort((a, b) => EFFECTS.indexOf(a.effect) - EFFECTS.indexOf(b.effect));
}
