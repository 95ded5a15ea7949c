import { startTelemetry } from '@org/telemetry';
import { captureTelemetry } from '@org/telemetry/testing';

export const SERVER = { eventName: 'http.server.request' };
export const CLIENT = { eventName: 'http.client.request' };
/** For `waitForRecord`, whose own limit of a second a busy machine can pass. */
export const PATIENCE_MS = 30_000;

/** Runs `test` in this process, under `options`, and returns what it recorded. */
export function capture(options, test) {
  startTelemetry(options);
  return captureTelemetry(test);
}

/** Runs one exchange, and returns the records of its two ends. */
export async function exchange(options, test) {
  let ends;
  const seen = await capture(options, async (live) => {
    const result = await test(live);
    ends = {
      result,
      server: await live.waitForRecord(SERVER, PATIENCE_MS),
      client: await live.waitForRecord(CLIENT, PATIENCE_MS),
    };
  });
  return { ...ends, seen };
}

export const bodyOf = ({ fields }, side) => ({
  state: fields[`http.${side}.body.state`],
  size: fields[`http.${side}.body.size`],
  content: fields[`http.${side}.body.content`],
});
