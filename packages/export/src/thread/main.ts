/**
 * The export thread. It has an event loop of its own, so it can deliver while the app is blocked,
 * and the app can wait for it in an `exit` handler, where nothing asynchronous runs.
 */
import { env } from 'node:process';
import { workerData } from 'node:worker_threads';
import { Courier } from '../courier/courier.js';
import type { CourierData } from '../protocol.js';
import { COURIER, CRASHED, SharedState } from '../shared-state.js';
import { connect } from '../transports/connect.js';
import { Watchdog } from '../vitals/watchdog.js';

const data = workerData as CourierData;

// An app that is waiting at its exit gets no events, and learns of a crash from this.
process.on('exit', () => new SharedState(data.state).add(COURIER, CRASHED));
const atStart = { ...env };
const courier = new Courier(data, (destination, variables = atStart) =>
  connect(destination, (work) => {
    // Upstream's transports read this thread's own copy of the environment, some of them repeatedly.
    for (const name of Object.keys({ ...env, ...variables })) {
      if (name.startsWith('OTEL_')) {
        env[name] = variables[name] ?? '';
      }
    }
    return work();
  }),
);
if (courier.vitals) {
  new Watchdog(courier.vitals, (record) => courier.addRecord(record));
}
data.port.ref();
