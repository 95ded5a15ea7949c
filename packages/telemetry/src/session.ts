import { Exporter, type TelemetryStats } from '@org/telemetry-export';
import type { ExitListener } from '@org/telemetry-lifecycle';
import { OTLP_OUTPUT, type Output, report } from '@org/telemetry-logger';
import {
  AddedResource,
  detectResource,
  givenAttributes,
  type Instrumentations,
  loggerProvider,
  Metrics,
  type OtelVariables,
  type Sdk,
  TeamParts,
} from '@org/telemetry-otel';
import type { SafeFields } from '@org/telemetry-redact';
import { appFile, packageAround } from './app.js';
import type { Settings } from './config/settings.js';
import { exporterOptions } from './exporter-options.js';

/** Those of the collector and the resource. */
const DELIVERY_VARIABLE = /^OTEL_(?:EXPORTER_OTLP_|SERVICE_NAME|RESOURCE_ATTRIBUTES|B(?:SP|LRP)_)/;

interface SessionOptions {
  settings: Settings;
  sdk: Sdk | undefined;
  instrumentations: Instrumentations;
  /** The testing kit has started it, so it exports nothing. */
  isTest: boolean;
  exitListener: ExitListener;
  counts(): TelemetryStats & { heldBytes: number };
}

export const resourceOf = (
  { options }: Pick<Settings, 'options'>,
  { env }: OtelVariables,
): SafeFields => detectResource(options.serviceName, packageAround(appFile()), env);

/** What runs from a start until `shutdown()`: our exporter, the metrics, and a team's own parts. */
export class Session {
  exporter: Exporter | undefined;
  readonly resource = new AddedResource((attributes, waitMs) =>
    this.exporter?.setResource(attributes, waitMs),
  );
  readonly metrics: Metrics;
  readonly parts: TeamParts;
  #spoolDir: string | undefined;

  constructor(
    public variables: OtelVariables,
    readonly options: SessionOptions,
  ) {
    const { sdk, instrumentations, counts } = options;
    this.metrics = new Metrics(variables, {
      resource: this.resource,
      instrumentations,
      counts,
      send: (request) => this.exporter?.addMetrics(request),
    });
    this.parts = new TeamParts(sdk, this.resource, this.metrics);
  }

  get outputs(): Output[] {
    const { exporter, parts, variables } = this;
    const { otlp } = this.options.settings.options;
    return exporter && variables.signals.logs
      ? [
          { name: OTLP_OUTPUT, ...otlp, write: (record) => exporter.addRecord(record) },
          ...parts.outputs,
        ]
      : parts.outputs;
  }

  /** At the start, and again for the variables that have `changed` before the settings are sealed. */
  applyVariables(
    variables: OtelVariables,
    base: SafeFields,
    changed: readonly string[] = [],
  ): void {
    const { settings, isTest } = this.options;
    const named = settings.options.serviceName ? ['service.name'] : [];
    this.variables = variables;
    loggerProvider.isPrinted = variables.printsLogs;
    if (variables.printsLogs && settings.options.console === 'off') {
      report(
        'OTEL_LOGS_EXPORTER names the console, which the settings turn off; nothing is printed',
      );
    }
    if (!isTest) {
      this.#pointExporter(base, changed);
    }
    if (!variables.isDisabled || isTest) {
      this.resource.setBase(base, [...Object.keys(givenAttributes(variables.env)), ...named]);
      this.metrics.applyVariables(variables);
      this.parts.applyVariables(isTest ? { ...variables, file: undefined } : variables, base);
      this.parts.add(settings.teamParts(isTest));
    }
  }

  /** Creates it, or changes where it sends to, also for all that waits in it. */
  #pointExporter(base: SafeFields, changed: readonly string[]): void {
    const { settings, exitListener } = this.options;
    const options = exporterOptions(settings.options, base, this.variables, exitListener);
    const { logs, traces } = options.signals;
    if (this.exporter) {
      this.exporter.retarget(options);
    } else if (logs || traces || this.variables.metrics.exporters.includes('otlp')) {
      this.exporter = new Exporter(options);
    }
    this.#spoolDir ??= options.spoolDir;
    if (this.#spoolDir !== options.spoolDir) {
      report(`the spool was open before the app set its variables, and stays in ${this.#spoolDir}`);
    }
    const ignored = this.exporter?.isShared
      ? changed.filter((name) => DELIVERY_VARIABLE.test(name))
      : [];
    if (ignored.length > 0) {
      report(
        `${ignored.join(', ')} changed in a worker thread, whose records and spans go the main thread's way; set variables there`,
      );
    }
  }
}
