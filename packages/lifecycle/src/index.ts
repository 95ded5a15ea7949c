/**
 * The end of the process. `process-end` coordinates it. The other files only tell it that the end has
 * come: `signals` for SIGTERM and SIGINT, `crashes` for what nobody caught, `workers` for other
 * threads, `lambda` for a freeze, and `process-events` for `beforeExit` and `exit`. `stalls/` reports a
 * main thread that has stopped turning, or whose heap is nearly full.
 */
export { type ExitListener, ProcessEnd } from './process-end.js';
export { LoopWatch } from './stalls/loop-watch.js';
