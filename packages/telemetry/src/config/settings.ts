import { isDeepStrictEqual } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { configurePipeline, guarded, type Output, reasonOf, report } from '@org/telemetry-logger';
import type { OpenTelemetryOptions } from '@org/telemetry-otel';
import { createRedactor, type Redactor, RuleError } from '@org/telemetry-redact';
import { ConfigError } from './config-error.js';
import { fileVersionOf, findConfigFile, type Layer, readConfigFile } from './config-file.js';
import { environmentLayer } from './environment.js';
import { inheritedLayer, shareWithWorkers } from './inheritance.js';
import { createEnvironmentRedactor } from './known-secrets.js';
import { type Configuration, mergeLayers } from './merge.js';
import type { TelemetryOptions } from './options.js';
import { createOutputs } from './outputs.js';
import { watchConfigFile } from './watch.js';

/** The sources of settings. Each wins over those before it. */
const LAYER_NAMES = ['testing', 'file', 'environment', 'earlierRules', 'code', 'setLevel'] as const;

export type Layers = { [Name in (typeof LAYER_NAMES)[number]]?: Layer | undefined };

interface SettingsListener {
  beforeOutputsClose(outputs: readonly Output[]): void;
  /** @param needsRestart A setting has changed that is read only at the start. */
  onChange(needsRestart: boolean): void;
}

/** The settings in force, and the redactor and the outputs that are made from them. */
export class Settings {
  layers: Layers = {};
  /** The console, files, transports and sinks. */
  outputs: Output[] = [];
  #configuration: Configuration | undefined;
  #isLoading = false;
  #stopWatching: (() => void) | undefined;

  constructor(readonly listener: SettingsListener) {}

  get options(): TelemetryOptions {
    return this.#configuration?.options ?? {};
  }

  /** They are live objects, so they are taken from their layers and not from the merged copy. */
  teamParts(isTest: boolean): OpenTelemetryOptions {
    const { file, code } = this.layers;
    return { ...(!isTest && file?.options.openTelemetry), ...code?.options.openTelemetry };
  }

  /**
   * Replaces some layers. Either all of the change applies, or none.
   *
   * @param isFresh As at the start: anything may change, and the outputs are made anew.
   * @throws ConfigError
   */
  apply(changes: Layers, isFresh = false): void {
    const layers = { ...this.layers, ...changes };
    if (changes.code) {
      layers.earlierRules = rulesToKeep(this.layers, changes.code);
    }
    const ordered = LAYER_NAMES.flatMap((name) => layers[name] ?? []);
    const configuration = mergeLayers(ordered);
    const before = isFresh ? undefined : this.#configuration?.options;
    const differs = (...keys: (keyof TelemetryOptions)[]) =>
      !before || keys.some((key) => !isDeepStrictEqual(before[key], configuration.options[key]));
    const redactor = differs('redact') ? redactorOf(configuration, ordered) : undefined;
    const outputs = differs('console', 'outputs')
      ? createOutputs(configuration, process.env)
      : undefined;

    if (outputs) {
      this.#closeOutputs();
      this.outputs = outputs;
    }
    this.layers = layers;
    this.#configuration = configuration;
    if (redactor) {
      configurePipeline({ redactor });
    }
    this.listener.onChange(before !== undefined && differs('serviceName', 'delivery'));
  }

  /**
   * Reads the config file and the environment, and follows the file from then on.
   *
   * @throws ConfigError
   */
  load(more: Layers = {}, env = process.env, isFresh = false): void {
    this.#isLoading = true;
    try {
      const path = findConfigFile(env);
      const stamp = path && fileVersionOf(path);
      const file = path === undefined ? undefined : readOrInherit(path);
      this.apply({ ...more, ...(file && { file }), environment: environmentLayer(env) }, isFresh);
      shareWithWorkers(file);
      this.#stopWatching?.();
      this.#stopWatching =
        path && stamp
          ? watchConfigFile(path, stamp, (edited) => {
              this.apply({ file: edited });
              shareWithWorkers(edited);
            })
          : undefined;
    } finally {
      this.#isLoading = false;
    }
  }

  /** For use without a start. There is no start to stop then, so bad settings are only reported. */
  loadOnce(): void {
    if (this.#configuration || this.#isLoading) {
      return;
    }
    try {
      this.load();
    } catch (error) {
      report(`${oneLine(error)}; the defaults are used instead`);
      this.apply({});
    }
  }

  /** For variables that the app has set. By now a bad one must not stop it, and is left out. */
  reloadVariables(changed: readonly string[], env = { ...process.env }): void {
    try {
      if (changed.includes('TELEMETRY_CONFIG') && env.TELEMETRY_CONFIG) {
        this.load({}, env, true);
      } else {
        this.apply({ environment: environmentLayer(env) }, true);
      }
    } catch (error) {
      const name = /^TELEMETRY_\w+/.exec(reasonOf(error))?.[0] ?? 'TELEMETRY_CONFIG';
      if (!(error instanceof ConfigError && env[name])) {
        throw error;
      }
      report(`${oneLine(error)}; ${name} is ignored`);
      this.reloadVariables(changed, { ...env, [name]: undefined });
    }
  }

  #closeOutputs(): void {
    this.listener.beforeOutputsClose(this.outputs);
    for (const output of this.outputs) {
      guarded(`output "${output.name}" failed`, () => {
        output.flush?.(false);
        output.close?.();
      });
    }
  }
}

const oneLine = (error: unknown) => reasonOf(error).replaceAll('\n', '; ');

/** A later `startTelemetry()` replaces the options of an earlier one, but never its redaction rules. */
function rulesToKeep({ earlierRules, code }: Layers, next: Layer): Layer | undefined {
  const earlier = { ...earlierRules?.options.redact, ...code?.options.redact };
  const repeated = next.options.redact?.rules ?? [];
  const rules = [earlierRules, code]
    .flatMap((layer) => layer?.options.redact?.rules ?? [])
    .filter((rule) => !repeated.some((one) => isDeepStrictEqual(one, rule)));
  const { hashKey, personal } = earlier;
  return rules.length > 0 || personal
    ? { options: { redact: { rules, hashKey, personal } }, source: next.source }
    : undefined;
}

function readOrInherit(path: string): Layer {
  try {
    return readConfigFile(path);
  } catch (error) {
    // A bad edit, which the running process has refused, must not stop its new workers.
    const inherited = isMainThread ? undefined : inheritedLayer();
    if (!inherited) {
      throw error;
    }
    return inherited;
  }
}

export function redactorOf({ options }: Configuration, layers: readonly Layer[]): Redactor {
  // Layer by layer first, so that a bad rule is named by its place in its own layer.
  for (const { options: own, source } of layers.filter(
    ({ options: { redact } }) => redact?.rules || redact?.allow || redact?.personal,
  )) {
    try {
      const { hashKey, personal } = options.redact ?? {};
      const isInForce = own.redact?.personal === personal;
      createRedactor({ ...own.redact, hashKey, personal: isInForce ? personal : undefined });
    } catch (error) {
      throw error instanceof RuleError
        ? new ConfigError(`${source.locate(['redact', ...error.at])}: ${error.message}`)
        : error;
    }
  }
  return createEnvironmentRedactor(options.redact);
}
