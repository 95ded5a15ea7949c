/**
 * The bundle has a copy of the OpenTelemetry API, whose package is fifty files that take a tenth of our
 * start. All copies share what is registered, with one exception: a tracer or a logger that was taken
 * before the start comes to life only if its own copy does the registering.
 */
import { createRequire } from 'node:module';
import { logs, trace } from '@opentelemetry/api';

const IN_PACKAGE = /@opentelemetry[\\/]api[\\/]/;

let isPreloading = false;

/** Runs `start` at a time when none of the app's code has run, but for what it loads itself. */
export function beforeApp(start: () => void): void {
  isPreloading = true;
  try {
    start();
  } finally {
    isPreloading = false;
  }
}

export function registeringApi(): { trace: typeof trace; logs: typeof logs } {
  const isUnused =
    isPreloading &&
    // Inside the app's own bundle, the cache says nothing.
    import.meta.url.endsWith('/core.cjs') &&
    !Object.keys(createRequire(import.meta.url).cache).some((file) => IN_PACKAGE.test(file));
  return isUnused ? { trace, logs } : require('@opentelemetry/api');
}
