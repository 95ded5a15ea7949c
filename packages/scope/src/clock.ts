/** How far our clock may stray from the system's before it is set again. */
const MAX_DRIFT_MS = 5;
/** The system's clock costs several times as much to read, so it is compared only this often. */
const CHECK_INTERVAL_MS = 0.5;

let origin = performance.timeOrigin;
let checkedAt = -Infinity;

/**
 * Milliseconds since the epoch, with a fraction. `Date.now()` alone cannot order the records of one
 * request, and `performance.now()` alone misses clock corrections and suspends.
 *
 * @param elapsed A reading of `performance.now()` that was just taken.
 */
export function now(elapsed = performance.now()): number {
  if (elapsed - checkedAt >= CHECK_INTERVAL_MS) {
    checkedAt = elapsed;
    const wall = Date.now();
    if (Math.abs(origin + elapsed - wall) > MAX_DRIFT_MS) {
      origin = wall - elapsed;
    }
  }
  return origin + elapsed;
}
