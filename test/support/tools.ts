/**
 * Whether the tests that need a tool can run. If not, this says so; in CI it throws, since a skip there
 * would pass unseen.
 */
export function canRun(isThere, whyNot) {
  if (!isThere && process.env.CI) {
    throw new Error(`${whyNot}, and CI skips no test for that.`);
  }
  if (!isThere) {
    process.stderr.write(`Skipping the tests that need it: ${whyNot}.\n`);
  }
  return Boolean(isThere);
}
