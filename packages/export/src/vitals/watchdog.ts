/**
 * Watches the main thread's beats from the export thread. When they stop, it has the inspector interrupt
 * that thread with a probe, which reports the stall. If the probe does not come, as inside a native call,
 * it reports what it can see itself.
 */
import type { ExportedRecord } from '../items.js';
import { blockedReport } from './reports.js';
import { PROBE_KEY, STALL, type Vitals } from './vitals.js';

const BEATS_PER_STALL = 10;
const MIN_BEAT_MS = 10;
const MAX_BEAT_MS = 100;
/** How long the probe is waited for, and how often it is sent again if it finds our own code running. */
const PROBE_WAIT_MS = 250;
const PROBE_RETRY_MS = 5;

export const beatMsFor = (blockedMs: number): number =>
  Math.min(MAX_BEAT_MS, Math.max(MIN_BEAT_MS, blockedMs / BEATS_PER_STALL));

export class Watchdog {
  #beats = 0;
  /** Since the last beat, counting only the time in which this thread has run too. */
  #silentMs = 0;
  #lookedAt = performance.now();
  #askedAtMs = 0;
  #probedKiB = 0;

  constructor(
    readonly vitals: Vitals,
    readonly send: (record: ExportedRecord) => void,
  ) {
    this.#later(MIN_BEAT_MS);
  }

  #later(delayMs: number): void {
    setTimeout(() => this.#later(this.#look(delayMs)), delayMs).unref();
  }

  /** Returns when to look again. */
  #look(expectedMs: number): number {
    const { vitals } = this;
    const time = performance.now();
    const blockedMs = vitals.get('blockedMs');
    const beatMs = blockedMs > 0 ? beatMsFor(blockedMs) : MAX_BEAT_MS;
    const beats = vitals.get('beats');
    // A stopped or frozen process stops this thread too, and is no stall.
    const passedMs = Math.min(time - this.#lookedAt, expectedMs + beatMs);
    const isSilent = beats === this.#beats && blockedMs > 0 && !vitals.hasEnded;
    this.#silentMs = isSilent ? this.#silentMs + passedMs : 0;
    this.#beats = beats;
    this.#lookedAt = time;
    if (!isSilent) {
      this.#probedKiB = 0;
      return beatMs;
    }

    const hasWaiters = vitals.get('isService') + vitals.get('openCount') > 0;
    if (
      hasWaiters &&
      this.#silentMs >= blockedMs + beatMs &&
      vitals.change('stall', STALL.none, STALL.asked)
    ) {
      this.#askedAtMs = this.#silentMs;
      probe();
      return PROBE_RETRY_MS;
    }
    const stall = vitals.get('stall');
    if (stall === STALL.asked || stall === STALL.busy) {
      if (this.#silentMs - this.#askedAtMs >= PROBE_WAIT_MS) {
        this.#report(stall);
      } else if (vitals.change('stall', STALL.busy, STALL.asked)) {
        probe();
      }
      return PROBE_RETRY_MS;
    }
    return this.#probeHeap() ? MIN_BEAT_MS : beatMs;
  }

  #report(stall: number): void {
    const { vitals } = this;
    const [first, ...others] = vitals.open.oldestFirst();
    const culprit = vitals.get('culprit');
    const guess = culprit === 0 && others.length === 0 ? 'alone' : undefined;
    const work = guess ? first : vitals.open.at(culprit - 1);
    const reported = work ? STALL.reportedWithIds : STALL.reportedBare;
    if (vitals.change('stall', stall, reported) && vitals.takeReport()) {
      this.send(blockedReport(vitals, this.#silentMs, { work, stack: vitals.stack, guess }));
    }
  }

  /** A blocked thread cannot check its own heap, and may fill it long before its stall is due. */
  #probeHeap(): boolean {
    const alarmKiB = this.vitals.get('heapAlarmKiB');
    const residentKiB = process.memoryUsage.rss() / 1024;
    const isGrowing =
      alarmKiB > 0 && residentKiB > Math.max(alarmKiB, this.#probedKiB + alarmKiB / 64);
    if (isGrowing) {
      this.#probedKiB = residentKiB;
      probe();
    }
    return alarmKiB > 0 && residentKiB > alarmKiB;
  }
}

/**
 * It waits for no answer. Were the session still open at an exit, Node would print that it is waiting
 * for a debugger, and wait.
 */
function probe(): void {
  try {
    const session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connectToMainThread();
    const expression = `globalThis[Symbol.for('${PROBE_KEY}')]?.()`;
    session.post('Runtime.evaluate', { expression, silent: true }, () => {});
    session.disconnect();
  } catch {
    // This build of Node has no inspector. The stall is then reported with no stack.
  }
}
