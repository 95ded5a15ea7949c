/** Runs turbo with no usage reports, and quietly, since `npm pack` and the demo print after it. */
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';

const turbo = createRequire(import.meta.url).resolve('turbo/bin/turbo');
const { status, stdout, stderr } = spawnSync(
  process.execPath,
  [turbo, 'run', 'build', 'bundle', '--output-logs=errors-only'],
  {
    encoding: 'utf8',
    env: { ...process.env, TURBO_TELEMETRY_DISABLED: '1' },
  },
);
if (status !== 0) {
  console.error(stdout, stderr);
  process.exitCode = 1;
}
