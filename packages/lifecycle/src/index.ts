/**
 * The end of the process. `process-end` coordinates it. The other files only tell it that the end has
 * come: `signals` for SIGTERM and SIGINT, `crashes` for what nobody caught, `workers` for other
 * threads, and `process-events` for `beforeExit` and `exit`.
 */
export { type ExitListener, ProcessEnd } from './process-end.js';
