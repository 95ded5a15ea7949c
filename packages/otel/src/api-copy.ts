/**
 * The bundle has a copy of the OpenTelemetry API, whose package is fifty files that take a tenth of our
 * start. All copies share what is registered, with one exception: a tracer or a logger that was taken
 * before the start comes to life only if its own copy does the registering.
 */
import { createRequire } from 'node:module';
import { logs, trace } from '@opentelemetry/api';

const IN_PACKAGE = /@opentelemetry[\\/]api[\\/]/;

/** @param isPreload None of the app's code has run, but for what we have loaded ourselves. */
export function registeringApi(isPreload = false): { trace: typeof trace; logs: typeof logs } {
  const isUnused =
    isPreload &&
    // Inside the app's own bundle, the cache says nothing.
    import.meta.url.endsWith('/core.cjs') &&
    !Object.keys(createRequire(import.meta.url).cache).some((file) => IN_PACKAGE.test(file));
  return isUnused ? { trace, logs } : require('@opentelemetry/api');
}
