/**
 * The timers and clocks as they were when we were loaded. The build puts these in place of the
 * globals throughout the bundle, so fake timers in an app's tests never reach us. For that to hold,
 * source files use the globals, and import nothing from `node:timers`.
 */
// Not a test runner's sandbox, whose timers may be fake from the start.
import { realGlobal as real } from '@org/telemetry-scope/real-global';

const dateNow = real.Date.now;
const performanceNow = real.performance.now.bind(real.performance);
const nextTick = real.process.nextTick.bind(real.process);
const { wait } = real.Atomics;

export const {
  clearImmediate,
  clearInterval,
  clearTimeout,
  performance,
  queueMicrotask,
  setImmediate,
  setInterval,
  setTimeout,
} = real;

export {
  dateNow as 'Date.now',
  nextTick as 'process.nextTick',
  performanceNow as 'performance.now',
  wait as 'Atomics.wait',
};
