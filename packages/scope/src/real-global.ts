import { runInThisContext } from 'node:vm';

/**
 * The process's own global object, also when this runs in a test runner's sandbox.
 *
 * A script is run only there. From Node 24 on it makes V8 take the next pause for idleness, and drop
 * compiled code that plain Node would keep: after such a pause, a request cost twice as much.
 */
export const realGlobal: typeof globalThis =
  Object.getPrototypeOf(runInThisContext) === Function.prototype
    ? globalThis
    : runInThisContext('globalThis');
