import type { DeliveryOptions, LiveOptions } from '@org/telemetry-export';
import type { HttpOptions } from '@org/telemetry-http';
import type {
  ConsoleOptions,
  FileOptions,
  FormatOptions,
  LevelSetting,
  Levels,
  LogRecord,
  OutputFilter,
  TransportOptions,
} from '@org/telemetry-logger';
import type { OpenTelemetryOptions } from '@org/telemetry-otel';
import type { RedactionOptions } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import type { KeepOptions } from '@org/telemetry-work';

type FormatName = Extract<FormatOptions['format'], string>;

export interface OtlpOptions extends OutputFilter, LiveOptions {}

export interface SinkOptions extends OutputFilter {
  type: 'sink';
  write: (record: LogRecord) => unknown;
}

/** A function is short for a sink. */
export type OutputOptions = FileOptions | TransportOptions | SinkOptions | SinkOptions['write'];

/** An OpenTelemetry instrumentation. */
export interface InstrumentationInstance {
  instrumentationName: string;
}

/** What `defineIntegration()` returns. */
export interface OwnIntegration {
  name: string;
  install(hooks: never): void;
}

/** A package's name or a file's path, a package with options, instances, or your own integration. */
export type InstrumentationOptions =
  | string
  | { package: string; options?: Record<string, unknown> | undefined }
  | InstrumentationInstance
  | OwnIntegration
  | readonly InstrumentationInstance[];

/** What `startTelemetry` takes, and what the config file holds. */
export interface TelemetryOptions {
  /** Default: the name in the app's package.json. */
  serviceName?: string | undefined;
  /** Default: `{ default: 'info' }`. */
  levels?: Levels | undefined;
  /** Default: `pretty` on a terminal, else `json`. */
  console?: FormatName | 'off' | ConsoleOptions | undefined;
  /** Files, pino transports and sink functions. */
  outputs?: readonly OutputOptions[] | undefined;
  /** Which records are sent to the collector, how large, and with which headers. */
  otlp?: OtlpOptions | undefined;
  /** Fields, or functions that return fields, for every record. */
  enrichers?: readonly (Fields | (() => Fields | undefined))[] | undefined;
  /** Holds records below the active level for each request and job, and emits them if it fails. */
  replay?:
    | boolean
    | {
        /** The lowest level that is held. Default: `debug`. */
        level?: LevelSetting | undefined;
        /** A request or job that takes this long is replayed too. Default: 5000. */
        slowMs?: number | undefined;
      }
    | undefined;
  /** Exports every request or job that fails or is slow, and a sample of the rest. Default: false. */
  keep?: boolean | KeepOptions | undefined;
  /** Puts the records of each request and job into its closing record. Default: false. */
  fold?: boolean | undefined;
  /** Reports the request or job that blocks the event loop. Default: true. */
  stalls?:
    | boolean
    | {
        /** From how long on. Default: 1000. */
        blockedMs?: number | undefined;
      }
    | undefined;
  genAi?:
    | {
        /** When prompts, answers and what tools are given and return are logged. Default: `off`. */
        content?: 'off' | 'on-failure' | 'always' | undefined;
      }
    | undefined;
  /** Errors are never sampled out. */
  sampling?:
    | {
        /** By category prefix, the share of records that is kept, from 0 to 1. */
        rates?: Readonly<Record<string, number>> | undefined;
        /** Leaves out the records of traces that are not sampled. Default: false. */
        withTrace?: boolean | undefined;
      }
    | undefined;
  /**
   * Other loggers: pino, winston and console are all joined in by default, and `false` turns one
   * off. `console: true` prints records in place of console's own output.
   */
  capture?:
    | { pino?: boolean | undefined; console?: boolean | undefined; winston?: boolean | undefined }
    | undefined;
  /** Turns libraries' integrations off: one by name, or all. */
  integrations?: boolean | Readonly<Record<string, boolean>> | undefined;
  redact?: RedactionOptions | undefined;
  http?: HttpOptions | undefined;
  propagation?:
    | {
        /** Default: `X-Correlation-ID`. */
        header?: string | undefined;
        /** The hosts that get our headers. `*` stands for any text. Default: all. */
        hosts?: readonly string[] | undefined;
        /** The scope fields that travel as baggage. Default: none. */
        baggage?: readonly string[] | undefined;
      }
    | undefined;
  delivery?: DeliveryOptions | undefined;
  instrumentations?: readonly InstrumentationOptions[] | undefined;
  openTelemetry?: OpenTelemetryOptions | undefined;
}
