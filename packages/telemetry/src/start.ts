import { dirname } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { Exporter, SafeSpan } from '@org/telemetry-export';
import {
  dependenciesOf,
  listedInstrumentations,
  noteInstrumentation,
} from '@org/telemetry-integrations';
import {
  cancelConsoleExit,
  guarded,
  report,
  takeWorkersLines,
  writeToConsole,
} from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';
import { claimProcess, noteActivity } from '@org/telemetry-scope';
import { appFile } from './app.js';
import type { Layer } from './config/config-file.js';
import type { TelemetryOptions } from './config/options.js';
import { validate } from './config/validate.js';
import { configure, rewire } from './configure.js';
import { createExporter, exporterOptions } from './create-exporter.js';
import { followVariables, lookAtVariables, stopFollowingVariables } from './late-variables.js';
import { recordCrashes } from './lifecycle/crashes.js';
import { exitDeadline, finish } from './lifecycle/exit.js';
import { batchExitRecords, turnBeforeExit } from './lifecycle/last-steps.js';
import { releaseSignals, stopWatchingSignals, watchSignals } from './lifecycle/signals.js';
import { joinWorkers } from './lifecycle/workers.js';
import { loadSettings, reloadVariables } from './load.js';
import { earlierSdk, newerApi } from './otel/conflicts.js';
import { followUpstreamHttp } from './otel/http-instrumentation.js';
import {
  loadInstrumentations,
  loadListed,
  registerInstrumentations,
} from './otel/instrumentations.js';
import {
  addPlugIns,
  givenParts,
  startPlugIns,
  stopPlugIns,
  updatePlugIns,
} from './otel/plug-ins.js';
import { detectResource } from './otel/resource.js';
import { restartSdk, SDK_VARIABLE, watchApi } from './otel/restart.js';
import { type Sdk, startSdk } from './otel/sdk.js';
import { type OtelVariables, readOtelVariables, withVariables } from './otel/variables.js';
import { flushOnLambda } from './platforms/lambda.js';
import { runtime, type Started } from './runtime.js';

/** Those of the collector and the resource. */
const DELIVERY_VARIABLE =
  /^OTEL_(?:EXPORTER_OTLP_(?!METRICS)|SERVICE_NAME|RESOURCE_ATTRIBUTES|B(?:SP|LRP)_)/;
const SPAN_LISTENER = { onStart: onSpanStart, onEnd: onSpan };

/** OpenTelemetry's globals and our hooks cannot be taken back, so a restart uses them again. */
let once: { sdk: Sdk | undefined; instrumentations: string[] } | undefined;

/**
 * Does in code what the preload does. Call it before the app's other imports if you add
 * instrumentations. When telemetry is running already, `options` are applied to it.
 *
 * @throws If a setting is invalid.
 */
export function startTelemetry(options?: TelemetryOptions): void {
  const source = { locate: () => 'startTelemetry()', directory: process.cwd() };
  start(
    options === undefined ? {} : { code: { options: validate(options, source), source } },
    true,
  );
}

/** @param isLive False for tests, which export nothing and leave the process's end alone. */
export function start(layers: typeof runtime.layers, isLive: boolean): void {
  lookAtVariables();
  if (runtime.started) {
    configure(layers);
    addPlugIns(layers.code);
    addInstrumentations(layers.code);
    rewire();
    return;
  }
  stopFollowingVariables();
  loadSettings(layers);
  const variables = readOtelVariables(process.env);
  if (variables.isDisabled && isLive) {
    followVariables(applyVariables);
    return;
  }
  for (const problem of variables.problems) {
    report(problem);
  }

  claimProcess();
  const resource = detectResource(runtime.configuration?.options.serviceName, process.env);
  const isFirst = !once;
  once ??= {
    sdk: withVariables(variables.env, () => startOwnSdk(resource, variables)),
    instrumentations: [],
  };
  addInstrumentations(isFirst ? runtime.layers.file : undefined);
  addInstrumentations(layers.code);
  const app = { appFile: appFile(), dependencies: dependenciesOf(dirname(appFile())) };
  if (isFirst && once.sdk) {
    const names = listedInstrumentations(app.dependencies, {
      ...runtime.configuration?.options,
      isTest: !isLive,
    });
    register(
      loadListed(
        names.filter((name) => !once?.instrumentations.includes(name)),
        app.appFile,
      ),
    );
  }
  if (isFirst && isLive) {
    recordCrashes();
    turnBeforeExit();
    batchExitRecords();
    joinWorkers(finish);
    takeWorkersLines();
    flushOnLambda();
  }

  const exporter = isLive
    ? createExporter(exporterOptions(resource, variables, releaseSignals))
    : undefined;
  if (isLive && isMainThread && runtime.configuration?.options.delivery?.signals !== false) {
    watchSignals({
      finish,
      survived() {
        runtime.started?.exporter?.cancelExit();
        cancelConsoleExit();
      },
    });
  }
  const started: Started = {
    ...once,
    app,
    isTest: !isLive,
    ...exportState(exporter, resource, variables),
    stops: [stopWatchingSignals, stopFollowingVariables],
  };
  runtime.started = started;
  runtime.lastExporter = exporter;
  startPlugIns(started, resource, variables);
  rewire();
  if (isLive) {
    followVariables(applyVariables);
    watchApi();
  }
}

function exportState(
  exporter: Exporter | undefined,
  resource: SafeFields,
  variables: OtelVariables,
) {
  return {
    exporter,
    exportsLogs: variables.signals.logs !== undefined,
    exportsMetrics: variables.exportsMetrics,
    printsSpans: variables.printsSpans,
    serviceName: String(resource['service.name']),
  };
}

/** Goes on as if the variables that have `changed` had been there at the start. */
function applyVariables(changed: readonly string[]): void {
  const spoolDir = runtime.configuration?.options.delivery?.spoolDir;
  const fileBefore = runtime.layers.file;
  reloadVariables(changed);
  const { started, configuration, layers } = runtime;
  if (!started || !once) {
    start({}, true);
    return;
  }
  const variables = readOtelVariables(process.env);
  for (const problem of variables.problems) {
    report(problem);
  }
  if (spoolDir && spoolDir !== configuration?.options.delivery?.spoolDir) {
    report(`the spool was open before the app set its variables, and stays in ${spoolDir}`);
  }
  const resource = detectResource(configuration?.options.serviceName, process.env);
  const signals = variables.isDisabled ? {} : variables.signals;
  const options = exporterOptions(resource, { ...variables, signals }, releaseSignals);
  started.exporter?.retarget(options);
  const unheeded = started.exporter?.isShared
    ? changed.filter((name) => DELIVERY_VARIABLE.test(name))
    : [];
  if (unheeded.length > 0) {
    report(
      `${unheeded.join(', ')} changed in a worker thread, whose records and spans go the main thread's way; set variables there`,
    );
  }
  runtime.lastExporter = started.exporter ?? createExporter(options);

  if (variables.isDisabled) {
    runtime.started = undefined;
    for (const undo of started.stops) {
      undo();
    }
    void once.sdk?.stopMetrics();
    void stopPlugIns(exitDeadline() - performance.now());
  } else {
    if (once.sdk && changed.some((name) => SDK_VARIABLE.test(name))) {
      once.sdk = restartSdk(once.sdk, () =>
        withVariables(variables.env, () =>
          startSdk(resource, variables, SPAN_LISTENER, givenParts()),
        ),
      );
    }
    Object.assign(started, once, exportState(runtime.lastExporter, resource, variables), {
      exportsMetrics: started.exportsMetrics,
    });
    updatePlugIns(resource, variables, changed);
    guarded('the instrumentations are left out', () =>
      addInstrumentations(layers.file === fileBefore ? undefined : layers.file),
    );
    watchApi();
  }
  rewire();
}

function startOwnSdk(resource: SafeFields, variables: OtelVariables): Sdk | undefined {
  const earlier = earlierSdk();
  const conflict = earlier ? earlier.notice : newerApi(appFile());
  if (conflict) {
    report(conflict);
  }
  if (earlier) {
    followUpstreamHttp();
  }
  return earlier ? undefined : startSdk(resource, variables, SPAN_LISTENER, givenParts());
}

function addInstrumentations(layer: Layer | undefined): void {
  if (layer?.options.instrumentations) {
    register(loadInstrumentations(layer.options.instrumentations, layer.source));
  }
}

function register(instrumentations: readonly Instrumentation[]): void {
  for (const name of registerInstrumentations(instrumentations)) {
    once?.instrumentations.push(name);
    noteInstrumentation(name);
  }
}

function onSpanStart(traceId: string, maker: string): void {
  // The app may have registered it in its own code.
  noteInstrumentation(maker);
  noteActivity();
  for (const tap of runtime.taps) {
    tap.onSpanStart(traceId);
  }
}

function onSpan(span: SafeSpan): void {
  runtime.started?.exporter?.addSpan(span);
  for (const tap of runtime.taps) {
    tap.onSpan(span);
  }
  if (runtime.started?.printsSpans) {
    writeToConsole('stdout', Buffer.from(`${JSON.stringify(span)}\n`));
  }
}
