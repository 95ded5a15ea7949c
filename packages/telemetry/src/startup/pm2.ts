/**
 * In pm2's cluster mode a process starts with the daemon's variables, directory and descriptors.
 * pm2 gives it the app's own only after our preload.
 */
import { appendFileSync, WriteStream, writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { divertConsole } from '@org/telemetry-logger';
import { replaceMethod } from '@org/telemetry-scope';
import { isUnderPm2 } from '../app.js';

type Write = (this: { fd?: unknown }, text: string, ...rest: unknown[]) => boolean;

/** Runs `start` with the app's variables, and in its directory. */
export function withPm2Environment(start: () => void): void {
  if (!isMainThread || !isUnderPm2() || process.argv[1]?.includes('ContainerFork')) {
    start();
    return;
  }
  Object.assign(process.env, JSON.parse(process.env.pm2_env ?? '{}'));
  writeThroughPm2();
  const before = process.cwd();
  process.chdir(process.env.pm_cwd || before);
  try {
    start();
  } finally {
    process.chdir(before);
  }
}

/** pm2 replaces the streams' `write`, to add its time stamps and to serve `pm2 logs`. */
function writeThroughPm2(): void {
  const files = { stdout: process.env.pm_out_log_path, stderr: process.env.pm_err_log_path };
  let isOurs = false;
  // Its own writes to the log files wait for the event loop, which an exit or a crash never runs.
  replaceMethod<Write>(
    WriteStream.prototype,
    'write',
    (original) =>
      function write(text, ...rest) {
        return isOurs && typeof this.fd === 'number'
          ? writeSync(this.fd, text) > 0
          : original.call(this, text, ...rest);
      },
  );
  divertConsole((name, lines) => {
    const [stream, file] = [process[name], files[name]];
    if (file && !Object.hasOwn(stream, 'write')) {
      appendFileSync(file, lines);
      return;
    }
    isOurs = true;
    try {
      for (const line of lines.toString().split(/(?<=\n)/)) {
        stream.write(line);
      }
    } finally {
      isOurs = false;
    }
  });
}
