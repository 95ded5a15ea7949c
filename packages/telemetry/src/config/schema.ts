/** The one description of valid options. It checks files and code alike, and gives the JSON Schema. */
import { createRequire } from 'node:module';
import { parseRange } from '@org/telemetry-http';
import { LEVEL_CHOICES, LEVELS, parseLevel } from '@org/telemetry-logger';
import { LOCAL_OUTPUTS } from '@org/telemetry-work';
import type { z as Zod } from 'zod';
import type { InstrumentationInstance, TelemetryOptions } from './options.js';

type Part<Key extends keyof TelemetryOptions> = NonNullable<TelemetryOptions[Key]>;

const FORMATS = ['pretty', 'json', 'clef', 'gcp', 'ecs', 'datadog'] as const;
export const CONSOLE_CHOICES = [...FORMATS, 'off'] as const;
export const MIN_BLOCKED_MS = 50;
export const MAX_BLOCKED_MS = 3_600_000;
export const BODIES_CHOICES = ['off', 'on-failure', 'always'] as const;

/** Room for what cannot be truncated: IDs, times and a trace state. */
const MIN_RECORD_BYTES = 2_048;

/**
 * Loaded on demand: a process with no config file and no options has nothing to check. An app's
 * bundler can follow only a plain `require`, which the build script, an ES module, does not have.
 */
const loadZod = (): typeof Zod =>
  typeof require === 'function' ? require('zod').z : createRequire(import.meta.url)('zod').z;

function createSchema(z: typeof Zod) {
  /** Every key is optional, and no other is allowed. The keys must be exactly those of `Type`. */
  const options =
    <Type>() =>
    <Shape extends { [Key in keyof Type]-?: Zod.ZodType<Type[Key]> }>(
      shape: Shape & Record<Exclude<keyof Shape, keyof Type>, never>,
    ) =>
      z.strictObject(shape as Shape).partial();
  const inCode = <Type>(test: (value: unknown) => boolean, what: string) =>
    z.custom<Type>(test, `use ${what}`).meta({ onlyInCode: true });
  const callback = <Type>() =>
    inCode<Type>((value) => typeof value === 'function', 'a function, in telemetry.config.js');
  const oneOrMore = <Item extends Zod.ZodType>(item: Item) => z.union([item, z.array(item)]);

  const text = z.string().min(1);
  const flag = z.boolean();
  const count = z.int().min(0);
  const share = z.number().min(0).max(1);
  const record = z.record(z.string(), z.unknown());
  const level = z
    .string(`use ${LEVEL_CHOICES}`)
    .refine((value) => parseLevel(value) !== undefined, `use ${LEVEL_CHOICES}`)
    .meta({ examples: [...Object.keys(LEVELS), 'off'] });
  const levels = z.record(text, level).describe('Levels by category prefix; "default" is for all.');

  const filter = {
    levels,
    categories: z.array(text).describe('The only category prefixes that it takes.'),
  };
  const format = {
    format: z.union([z.enum(FORMATS), callback<() => string>()]),
    template: text.describe('The layout of the pretty format.'),
  };
  const consoleOptions = options<Exclude<Part<'console'>, string>>()({
    ...filter,
    ...format,
    color: flag,
    errorsToStderr: flag,
    stream: z.enum(['stdout', 'stderr']),
  });
  const optional = <Shape extends Zod.ZodRawShape>(shape: Shape) => z.strictObject(shape).partial();
  const output = z.union([
    z.discriminatedUnion('type', [
      optional({ ...filter, ...format, maxBytes: count.min(1), maxFiles: count.min(1) }).extend({
        type: z.literal('file'),
        path: text,
      }),
      optional({ ...filter, options: record }).extend({
        type: z.literal('transport'),
        target: text,
      }),
      optional(filter).extend({ type: z.literal('sink'), write: callback<() => void>() }),
    ]),
    callback<() => void>(),
  ]);

  const matcher = {
    key: text,
    path: text,
    pattern: z.union([
      text,
      inCode<RegExp>((value) => value instanceof RegExp, 'a regular expression'),
    ]),
    detect: z.enum([
      'authorization',
      'jwt',
      'private-key',
      'provider-key',
      'credentials',
      'database',
      'card',
      'email',
      'phone',
      'ip',
      'iban',
    ]),
    test: callback<() => boolean>(),
  };
  const action = z.union([
    z.enum(['replace', 'drop', 'mask', 'abbreviate', 'hash']),
    callback<() => string>(),
  ]);
  const redact = options<Part<'redact'>>()({
    rules: z
      .array(z.union([text, optional({ ...matcher, name: text, action })]))
      .describe('More to hide.'),
    allow: z.array(z.union([text, optional(matcher)])).describe('Exemptions.'),
    personal: z.enum(['hash', 'mask', 'replace']).describe('What personal data becomes.'),
    hashKey: text.describe('The key of the hash action.'),
  });

  const status = z.union([z.int().min(100).max(599), z.enum(['1xx', '2xx', '3xx', '4xx', '5xx'])]);
  const httpSettings = {
    bodies: z.enum(BODIES_CHOICES).describe('When bodies are logged.'),
    requestBodyLimit: count.describe('Bytes of a request body that are kept.'),
    responseBodyLimit: count.describe('Bytes of a response body that are kept.'),
    fields: z.array(
      z.enum([
        'query',
        'clientAddress',
        'sizes',
        'requestHeaders',
        'responseHeaders',
        'requestBody',
        'responseBody',
      ]),
    ),
    log: z.enum(['always', 'on-failure', 'never']).describe('Which exchanges get a record.'),
    sample: share.describe('The share of exchanges that did not fail which get a record.'),
    level,
    failure: z
      .array(z.union([status, z.enum(['error', 'aborted'])]))
      .describe('What counts as a failure.'),
    warnAfterMs: count.describe('An exchange that is open this long gets a warning; 0 for none.'),
  };
  const httpRule = options<NonNullable<Part<'http'>['rules']>[number]>()({
    ...httpSettings,
    direction: z.enum(['inbound', 'outbound']),
    method: oneOrMore(text),
    path: oneOrMore(text.regex(/^[/*][^?]*$/, 'start it with a slash, and leave the query out')),
    host: oneOrMore(text.regex(/^[^/]+$/, 'give a host name alone, such as api.example.com')),
    status: oneOrMore(status),
    skip: flag.describe('No record and no span.'),
    keep: flag.describe('Its story is exported, whatever keep.rate is.'),
    staysOpen: flag.describe('It is neither slow nor hung, however long it is open.'),
  });
  const range = text.refine(
    (value) => parseRange(value) !== undefined,
    'use an address or a range, such as 10.0.0.0/8',
  );
  const http = options<Part<'http'>>()({
    ...httpSettings,
    bodyTypes: z.array(text).describe('Media types whose bodies are logged.'),
    bodyBudget: count.describe('Bytes that all open exchanges together may keep.'),
    bodiesOnSpan: flag,
    allowHeaders: z.array(text).describe('More headers whose values are shown.'),
    trustedProxies: z
      .union([z.array(range), count])
      .describe('Addresses of proxies, or a count of hops.'),
    user: z.union([flag, callback<() => unknown>()]).describe('Adds user.id, from request.user.'),
    records: z.enum(['combined', 'separate']),
    rules: z.array(httpRule),
    onRequest: oneOrMore(callback<() => void>()),
    onResponse: oneOrMore(callback<() => void>()),
  });

  const hasMethod = (name: string) => (value: unknown) =>
    typeof (value as Record<string, unknown> | undefined)?.[name] === 'function';
  const instance = inCode<InstrumentationInstance>(
    (value) => hasMethod('setTracerProvider')(value) || hasMethod('install')(value),
    'the name of a package, or an instrumentation',
  );
  const part = (method: string, what: string) =>
    inCode<object>(hasMethod(method), `${what}, in telemetry.config.js`);
  const openTelemetry = options<Part<'openTelemetry'>>()({
    spanProcessors: z.array(part('onEnd', 'a span processor, such as a BatchSpanProcessor')),
    traceExporter: part('export', 'a span exporter'),
    logRecordProcessors: z.array(
      part('onEmit', 'a log record processor, such as a BatchLogRecordProcessor'),
    ),
    metricReaders: z.array(
      part('setMetricProducer', 'a metric reader, such as a PeriodicExportingMetricReader'),
    ),
    views: z.array(record),
    sampler: part('shouldSample', 'a sampler'),
    resource: part('getRawAttributes', 'what resourceFromAttributes() returns'),
    resourceDetectors: z.array(part('detect', 'a resource detector')),
    textMapPropagator: part('inject', 'a propagator').nullable(),
  });
  const named = z.strictObject({ package: text, options: record.optional() });

  return options<TelemetryOptions & { $schema?: string }>()({
    $schema: text,
    serviceName: text.describe('Default: the name in package.json.'),
    levels,
    console: z.union([z.enum(CONSOLE_CHOICES), consoleOptions]),
    outputs: z.array(output).describe('Files, pino transports and sinks.'),
    otlp: options<Part<'otlp'>>()({
      ...filter,
      maxRecordBytes: count
        .min(MIN_RECORD_BYTES)
        .describe('The largest values of a larger record or span are cut.'),
      headers: callback<() => Record<string, string>>(),
      headersFile: text.describe('A file of name=value lines, which is read before each request.'),
    }).describe('Which records go to the collector, how large, and with which headers.'),
    enrichers: z
      .array(z.union([record, callback<() => undefined>()]))
      .describe('Fields for every record.'),
    replay: z
      .union([flag, options<Exclude<Part<'replay'>, boolean>>()({ level, slowMs: count })])
      .describe('Holds low-level records, and emits them if their request or job fails.'),
    keep: z
      .union([
        flag,
        options<Exclude<Part<'keep'>, boolean>>()({
          rate: share.describe('The share of the other stories that is kept.'),
          slowMs: count.describe('A request or job that takes this long is kept.'),
          outputs: z.array(z.enum(LOCAL_OUTPUTS)).describe('More that get only what is kept.'),
        }),
      ])
      .describe('Exports every request or job that fails or is slow, and a sample of the rest.'),
    fold: flag.describe('Puts the records of each request and job into its closing record.'),
    stalls: z
      .union([
        flag,
        options<Exclude<Part<'stalls'>, boolean>>()({
          blockedMs: z.int().min(MIN_BLOCKED_MS).max(MAX_BLOCKED_MS),
        }),
      ])
      .describe('Reports the request or job that blocks the event loop.'),
    genAi: options<Part<'genAi'>>()({
      content: z
        .enum(['off', 'on-failure', 'always'])
        .describe('When prompts, answers and what tools are given and return are logged.'),
    }),
    sampling: options<Part<'sampling'>>()({ rates: z.record(text, share), withTrace: flag }),
    capture: options<Part<'capture'>>()({ pino: flag, console: flag, winston: flag }),
    integrations: z
      .union([flag, z.record(z.string(), flag)])
      .describe("Turns libraries' integrations off: one by name, or all."),
    redact,
    http,
    propagation: options<Part<'propagation'>>()({
      header: text.regex(/^[\w-]+$/, 'use letters, digits and dashes, such as X-Request-ID'),
      hosts: z
        .array(text.regex(/^[^/]+$/, 'give a host name alone, such as *.example.com'))
        .describe('The hosts that get our headers.'),
      baggage: z.array(text).describe('The scope fields that travel as baggage.'),
    }),
    delivery: options<Part<'delivery'>>()({
      queueBytes: count.min(1).describe('What may wait in memory for the collector.'),
      deadlineMs: count.describe('How long an exit waits for a collector that makes no progress.'),
      exitMs: count.describe('The most that the end of the process waits in all.'),
      spoolDir: text.describe('A folder in which undelivered records outlast the process.'),
      spoolBytes: count.min(1).describe('The most that the spool may hold.'),
      signals: flag.describe('Whether SIGTERM and SIGINT wait for the last records.'),
    }),
    instrumentations: z
      .array(z.union([text, instance, named, z.array(instance)]))
      .describe('OpenTelemetry instrumentations, and integrations of your own, to add.'),
    openTelemetry: openTelemetry.describe('Your own processors, readers, sampler and so on.'),
  });
}

let schema: Zod.ZodType | undefined;

export function optionsSchema(): Zod.ZodType {
  schema ??= createSchema(loadZod());
  return schema;
}

export interface JsonSchema {
  properties?: Record<string, JsonSchema>;
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  onlyInCode?: boolean;
}

export function jsonSchema(): JsonSchema {
  return loadZod().toJSONSchema(optionsSchema(), {
    target: 'draft-7',
    unrepresentable: 'any',
    override({ jsonSchema: part }) {
      if (part.onlyInCode) {
        delete part.onlyInCode;
        Object.assign(part, { not: {}, description: 'Only in telemetry.config.js.' });
      }
    },
  }) as JsonSchema;
}
