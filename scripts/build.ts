/** Runs turbo, with no usage reports, and off stdout, where `npm pack` prints its result. */
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';

const turbo = createRequire(import.meta.url).resolve('turbo/bin/turbo');
const { status } = spawnSync(
  process.execPath,
  [turbo, 'run', 'build', 'bundle', '--output-logs=errors-only'],
  {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, TURBO_TELEMETRY_DISABLED: '1' },
  },
);
process.exitCode = status ?? 1;
