import { createRequire } from 'node:module';
import type { MeterProvider } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { reasonOf, report } from '@org/telemetry-logger';
import type { Sdk } from '../sdk.js';
import { installEsmHooks } from './esm-hooks.js';
import {
  followUpstreamHttp,
  HTTP_INSTRUMENTATION,
  useHttpInstrumentation,
} from './http-instrumentation.js';

/** We do what these do, and would have every span or record twice. */
const BUILT_IN = /^@opentelemetry\/instrumentation-(?:undici|pino)$/;
/** A list of this many is a bundle of all there are, whose user did not ask for each. */
const BUNDLE_SIZE = 10;

/** The instrumentations that a package exports. */
export function instantiate(
  exports: Record<string, unknown>,
  options: object = {},
): Instrumentation[] {
  const { getNodeAutoInstrumentations: all } = exports;
  if (typeof all === 'function') {
    return all(options);
  }
  const found = [exports, ...Object.values(exports)].find(
    (value) =>
      typeof value === 'function' && typeof value.prototype?.setTracerProvider === 'function',
  );
  if (!found) {
    throw new Error('it exports no instrumentation');
  }
  return [new (found as new (options: object) => Instrumentation)(options)];
}

const isHttp = (one: Instrumentation) => one.instrumentationName === HTTP_INSTRUMENTATION;
const hasOptions = (one: Instrumentation) => Object.keys(one.getConfig()).join() !== 'enabled';

/** Upstream's instrumentations that are running in this thread. */
export class Instrumentations {
  readonly names: string[] = [];
  /** Those that are told when metrics start. */
  readonly #metered: Instrumentation[] = [];
  /** The packages that `addListed` has tried. An instrumentation's name need not be its package's. */
  readonly #listed = new Set<string>();
  /** A second one would double its spans. */
  #http: Instrumentation | undefined;

  /** @param sdk None if another SDK was started first. It may have an HTTP instrumentation. */
  constructor(readonly sdk: Sdk | undefined) {
    if (!sdk) {
      followUpstreamHttp();
    }
  }

  /** For those in package.json. Nobody has asked for them by name, so one that fails is left out. */
  addListed(names: readonly string[], appFile: string): void {
    const load = (name: string) => {
      this.#listed.add(name);
      try {
        return instantiate(createRequire(appFile)(name));
      } catch (error) {
        report(
          `${name} is in package.json, but could not be turned on: ${reasonOf(error).split('\n')[0]}`,
        );
        return [];
      }
    };
    this.add(
      names.filter((name) => !this.names.includes(name) && !this.#listed.has(name)).flatMap(load),
    );
  }

  add(all: readonly Instrumentation[]): void {
    if (all.length === 0) {
      return;
    }
    const isBundle = all.length >= BUNDLE_SIZE;
    const hadHttp = this.#http !== undefined;
    this.#http ??= all.find((one) => isHttp(one) && (!isBundle || hasOptions(one)));
    const instrumentations = all.filter((one) =>
      isHttp(one) ? one === this.#http : !BUILT_IN.test(one.instrumentationName),
    );
    const left = all.filter((one) => !instrumentations.includes(one));
    for (const one of left) {
      one.disable();
    }
    const builtIn = left.filter((one) => !isHttp(one));
    if (builtIn.length > 0 && !isBundle) {
      report(
        `${builtIn.map((one) => one.instrumentationName).join(' and ')}: left out, since @org/telemetry has this built in`,
      );
    }
    const others = instrumentations.filter((one) => !isHttp(one));
    installEsmHooks(others);
    const upstream =
      require('@opentelemetry/instrumentation') as typeof import('@opentelemetry/instrumentation');
    try {
      upstream.registerInstrumentations({ instrumentations });
    } catch (error) {
      // As where the app's `overrides` give our own packages an older API.
      for (const one of instrumentations) {
        one.disable();
      }
      const names = instrumentations.map((one) => one.instrumentationName).join(' and ');
      report(`${names} could not be turned on; run "npx telemetry doctor": ${reasonOf(error)}`);
      return;
    }
    this.#metered.push(...others);
    this.names.push(...instrumentations.map((one) => one.instrumentationName));
    instrumentations.filter(isHttp).forEach(useHttpInstrumentation);
    if (this.#http && !hadHttp && this.sdk) {
      this.sdk.propagators.isBesideUpstream = true;
      this.sdk.propagators.register();
      followUpstreamHttp();
    }
  }

  setMeterProvider(provider: MeterProvider): void {
    for (const one of this.#metered) {
      one.setMeterProvider(provider);
    }
  }
}
