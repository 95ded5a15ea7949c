/** The blocking wait for the export thread at the end of the process. */
import type { ExporterOptions } from './exporter-options.js';
import type { ProgressDeadline } from './progress-deadline.js';
import {
  COLLECTOR,
  COURIER,
  FAILING,
  FLUSHES_ASKED,
  FLUSHES_DONE,
  FLUSHES_READ,
  RUNNING,
} from './shared-state.js';
import type { ThreadLink } from './thread-link.js';

export const POLL_MS = 2;
/** Long enough for the second signal that `npm` passes on at Ctrl-C to have come and gone. */
const SLOW_EXIT_MS = 1_000;
/** A working collector takes this many items in this time, which nobody would call a wait. */
const PROMPT_EXIT_ITEMS = 1_000;
const PROMPT_EXIT_MS = 250;

/** Blocks until a flush has ended, or for a moment. */
export function pause(link: ThreadLink): void {
  const { state } = link;
  Atomics.wait(state.words, FLUSHES_DONE, state.get(FLUSHES_DONE), POLL_MS);
  // A wait of our own is not the app's stall.
  link.supervisor?.vitals?.beat();
  // The courier may be asking for headers.
  link.pump();
}

export function waitAtExit(
  link: ThreadLink,
  isDone: () => boolean,
  deadline: ProgressDeadline,
  { onExitWait, onSlowExit, spoolDir }: ExporterOptions,
): void {
  const { state, supervisor } = link;
  const isPrompt = state.stats().queued <= PROMPT_EXIT_ITEMS && state.get(COLLECTOR) !== FAILING;
  const slowAt = performance.now() + SLOW_EXIT_MS;
  let waitAt = isPrompt ? slowAt + SLOW_EXIT_MS : 0;
  const ticket = state.get(FLUSHES_ASKED);
  // A flush just before may have used up the wait for the collector. The spool must still get its turn.
  const awaitsSpool = () =>
    spoolDir !== undefined &&
    state.get(FLUSHES_READ) - ticket < 0 &&
    performance.now() < Math.min(slowAt, deadline.cap);
  while (!isDone() && !supervisor?.local && (deadline.remains() || awaitsSpool())) {
    const now = performance.now();
    waitAt = state.get(COURIER) === RUNNING ? Math.min(waitAt, now + PROMPT_EXIT_MS) : waitAt;
    if (now >= waitAt) {
      onExitWait();
    }
    if (now > slowAt) {
      onSlowExit();
    }
    pause(link);
  }
}
