import { report } from '@org/telemetry-logger';

/** Resolves when `work` has, or else after `limitMs`, with `notice`. `work` must not reject. */
export function waitAtMost(
  limitMs: number,
  notice: string,
  work: () => Promise<unknown>,
): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      report(notice);
      resolve();
    }, limitMs);
    void work().then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
