import { basename, dirname, extname } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The name of the module that called `callee`: `mailer` for `mailer.js` and `mailer/index.js`. */
export function callerName(callee: (...args: never[]) => unknown): string | undefined {
  const location = callerLocation(callee);
  if (!location) {
    return undefined;
  }
  const file = location.startsWith('file:') ? fileURLToPath(location) : location;
  const name = basename(file, extname(file));
  return name === 'index' ? basename(dirname(file)) : name;
}

function callerLocation(callee: (...args: never[]) => unknown): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    const holder: { stack?: NodeJS.CallSite[] } = {};
    Error.stackTraceLimit = 3;
    Error.prepareStackTrace = (_, sites) => sites;
    Error.captureStackTrace(holder, callee);
    // Built-ins such as `Array.map` have no file.
    return holder.stack?.map((site) => site.getFileName()).find(Boolean) ?? undefined;
  } catch {
    // `--frozen-intrinsics` forbids the assignments above.
    return undefined;
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
