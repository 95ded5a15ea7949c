import { createRequire } from 'node:module';
import type { Logger } from 'pino';

/** Each subject loads only its own side, so that the other costs it neither time nor memory. */
export const load = createRequire(import.meta.url);

export const loadOurs = () => load('@org/telemetry') as typeof import('@org/telemetry');

/** pino with the buffered, asynchronous destination that its documentation advises for speed. */
export function bufferedPino(): Logger {
  const { pino } = load('pino') as typeof import('pino');
  return pino({ name: 'Orders' }, pino.destination({ sync: false, minLength: 4096 }));
}
