/** How far our clock may stray from the system's before it is set again. */
const MAX_DRIFT_MS = 5;

let origin = performance.timeOrigin;

/**
 * Milliseconds since the epoch, with a fraction. `Date.now()` alone cannot order the records of one
 * request, and `performance.now()` alone misses clock corrections and suspends.
 */
export function now(): number {
  const elapsed = performance.now();
  const wall = Date.now();
  if (Math.abs(origin + elapsed - wall) > MAX_DRIFT_MS) {
    origin = wall - elapsed;
  }
  return origin + elapsed;
}

/** Starts a stopwatch, which clock corrections do not affect. It reads milliseconds. */
export function stopwatch(): () => number {
  const start = performance.now();
  return () => Math.round((performance.now() - start) * 1000) / 1000;
}
