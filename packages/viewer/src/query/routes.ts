/** Each route and job: how often, how often failed, and how slow. */
import type { RouteListing, RouteRow } from '../model.js';
import type { Store } from '../store/store.js';
import { STORY_ID, unitConditions } from './conditions.js';
import type { Filters } from './filters.js';
import { sql } from './sql.js';

const CHART_STEPS = 30;
/** So that the chart of a few requests does not spread a moment over its whole width. */
const MIN_CHART_MS = 30_000;

/** Whole numbers where they can be, which SQLite prints much faster. */
type Sample = [microseconds: number, step: number, failed: number, weight: number, hasSpan: number];

const weightOf = (samples: Sample[]) => samples.reduce((sum, sample) => sum + sample[3], 0);
const failedIn = (samples: Sample[]) => weightOf(samples.filter((sample) => sample[2]));

/** By nearest rank, so it is always a duration that was seen. */
function percentileMs(byDuration: Sample[], share: number): number {
  // A little less, since sums of fractions are not exact.
  let left = weightOf(byDuration) * share * (1 - 1e-12);
  const found = byDuration.find((sample) => {
    left -= sample[3];
    return left <= 0;
  });
  return (found?.[0] ?? 0) / 1000;
}

/**
 * A sampler drops spans, but a request still has its closing record. Where those records were
 * received, they are counted themselves, so the spans' weights are reset to 1. A few records whose
 * spans have only not arrived yet do not trigger this.
 */
function correctWeights(samples: Sample[]): void {
  const spans = samples.filter((sample) => sample[4]);
  const unseen = weightOf(spans) - spans.length;
  const seenAsRecords = samples.length - spans.length;
  if (seenAsRecords > unseen / 2) {
    for (const span of spans) {
      span[3] = 1;
    }
  }
}

function figuresOf(samples: Sample[]) {
  const steps = Array.from({ length: CHART_STEPS }, (): Sample[] => []);
  for (const sample of samples) {
    steps[Math.min(sample[1], CHART_STEPS - 1)]?.push(sample);
  }
  return {
    count: Math.round(weightOf(samples)),
    received: samples.length,
    failureRate: failedIn(samples) / weightOf(samples),
    medianMs: percentileMs(samples, 0.5),
    p95Ms: percentileMs(samples, 0.95),
    chart: steps.map((step) => ({
      count: Math.round(weightOf(step)),
      failed: Math.round(failedIn(step)),
      p95Ms: percentileMs(step, 0.95),
    })),
  };
}

/** The busiest first; or by p95, for the sorts by duration. */
export function listRoutes({ db }: Store, filters: Filters): RouteListing {
  const conditions = unitConditions(db, filters);
  const range = sql`SELECT
    (SELECT start FROM units u WHERE ${conditions} ORDER BY start LIMIT 1) AS first,
    (SELECT start FROM units u WHERE ${conditions} ORDER BY start DESC LIMIT 1) AS last`;
  const [{ first, last }] = db.all(range.text, ...range.values) as [
    { first: number | null; last: number | null },
  ];
  const end = last ?? 0;
  const start = Math.min(first ?? 0, end - MIN_CHART_MS);

  const groups = sql`SELECT service, route, max(duration) AS slowestMs, u.id AS slowestId,
      json_group_array(json_array(CAST(duration * 1000 + 0.5 AS INTEGER),
        CAST((start - ${start}) / ${(end - start) / CHART_STEPS} AS INTEGER),
        failed, iif(weight = 1, 1, weight), has_span)) AS samples
    FROM units u WHERE ${conditions} GROUP BY service, route`;
  const byP95 = filters.sort === 'slowest' ? -1 : Number(filters.sort === 'fastest');
  let rows: (Omit<RouteRow, 'slowest'> & { slowestId: number })[] = [];
  let total = 0;
  function keepFirst(): void {
    rows.sort((a, b) => byP95 * (a.p95Ms - b.p95Ms) || b.count - a.count);
    rows = rows.slice(0, filters.limit);
  }
  db.each<{ service: string; route: string; slowestId: number; samples: string }>(
    groups.text,
    groups.values,
    ({ service, route, slowestId, samples }) => {
      const byDuration = (JSON.parse(samples) as Sample[]).sort((a, b) => a[0] - b[0]);
      correctWeights(byDuration);
      rows.push({ service, route, slowestId, ...figuresOf(byDuration) });
      if (++total % filters.limit === 0) {
        keepFirst();
      }
    },
  );
  keepFirst();
  return {
    start,
    end,
    hasMore: total > rows.length,
    rows: rows.map(({ slowestId, ...row }) => ({
      ...row,
      slowest: db.all<RouteRow['slowest']>(
        `SELECT ${STORY_ID.text} AS storyId, span_id AS spanId, duration AS durationMs
          FROM units u WHERE id = ?`,
        slowestId,
      )[0] as RouteRow['slowest'],
    })),
  };
}
