import { isMainThread } from 'node:worker_threads';
import type { Meter } from '@opentelemetry/api';
import type { TelemetryStats } from '@org/telemetry-export';

export type OwnCounts = TelemetryStats & { leftOut?: number; heldBytes: number };

const TOTALS = [
  ['sent', 'sent', 'Records and spans that the collector has taken.'],
  ['retried', 'retried', 'Attempts to send a record or span that failed and were repeated.'],
  ['dropped', 'dropped', 'Records and spans that were lost.'],
  ['leftOut', 'left_out', 'Records and spans of the stories that were not kept.'],
] as const;

/** `telemetryStats()` as metrics, and what open requests and jobs hold. */
export function observeOwnCounts(meter: Meter, counts: () => OwnCounts): void {
  meter
    .createObservableUpDownCounter('telemetry.held', {
      unit: 'By',
      description: 'What open requests and jobs hold for keep, replay and folding.',
    })
    .addCallback((result) => result.observe(counts().heldBytes));
  // The rest are the whole process's, and each worker would add them again.
  if (!isMainThread) {
    return;
  }
  meter
    .createObservableUpDownCounter('telemetry.queued', {
      unit: '{item}',
      description: 'Records and spans that wait for the collector.',
    })
    .addCallback((result) => result.observe(counts().queued));
  for (const [key, name, description] of TOTALS) {
    meter
      .createObservableCounter(`telemetry.${name}`, { unit: '{item}', description })
      .addCallback((result) => result.observe(counts()[key] ?? 0));
  }
}
