/** Whether records are printed on stdout, or on stderr because stdout carries the app's data. */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { ConsoleStream } from './console-streams.js';

const KEY = '@org/telemetry stdout is data 1';

/** One flag for all threads, since only the main one sees the app read stdin. */
const isData =
  (getEnvironmentData(KEY) as Int8Array | undefined) ?? new Int8Array(new SharedArrayBuffer(1));
setEnvironmentData(KEY, isData);
let configured: ConsoleStream | undefined;

export const consoleStream = (): ConsoleStream => configured ?? (isData[0] ? 'stderr' : 'stdout');

export function markStdoutAsData(): void {
  isData[0] = 1;
}

/** The user's setting, which wins over what we have found out. */
export function configureConsoleStream(stream: ConsoleStream | undefined): void {
  configured = stream;
}
