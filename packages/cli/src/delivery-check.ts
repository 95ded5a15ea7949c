/** The doctor's test of the way to the collector. It goes through the app's own exporter. */
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type ExportedRecord,
  Exporter,
  type ExporterOptions,
  type ProbeResult,
  probe,
  type SafeSpan,
} from '@org/telemetry-export';
import { OFF, parseLevel } from '@org/telemetry-logger';
import { exporterOptions, resourceOf, type TelemetryOptions } from '@org/telemetry-main/for-doctor';
import type { OtelVariables } from '@org/telemetry-otel';

type Verdicts = Record<'ok' | 'note' | 'fault', (text: string) => void>;

const MAX_WAIT_MS = 10_000;
const POLL_MS = 10;

/** What to do about a failure to send, by what it says. The transports add hints of their own. */
const MENDS: [RegExp, string][] = [
  [
    /ECONNREFUSED/,
    'the connection was refused: start a collector or "npx telemetry view", or set OTEL_EXPORTER_OTLP_ENDPOINT',
  ],
  [
    /ENOTFOUND|EAI_AGAIN|Name resolution/,
    'the host name does not resolve: check OTEL_EXPORTER_OTLP_ENDPOINT',
  ],
  [
    /ECONNRESET|EPIPE/,
    'the connection was closed: the port may want TLS (https://) or gRPC (OTEL_EXPORTER_OTLP_PROTOCOL=grpc)',
  ],
  [
    /UNAVAILABLE.*(?:certificate|TLS|SSL)/i,
    'TLS failed: check the scheme, and name a private CA in OTEL_EXPORTER_OTLP_CERTIFICATE',
  ],
  [
    /Protocol error|UNIMPLEMENTED/,
    'this may not be a gRPC port: try OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf',
  ],
  [
    /no answer in time|DEADLINE/,
    'a firewall may be dropping the connection, or the collector is overloaded',
  ],
];

export async function checkDelivery(
  options: TelemetryOptions,
  variables: OtelVariables,
  { ok, note, fault }: Verdicts,
): Promise<void> {
  const reasons = whyNothingIsExported(options, variables);
  const { spanProcessors, logRecordProcessors, traceExporter } = options.openTelemetry ?? {};
  const hasOwn =
    spanProcessors?.length || logRecordProcessors?.length || traceExporter || variables.file;
  if (reasons && hasOwn && !variables.isDisabled) {
    note('only your own exporters are in use, and the doctor cannot test those');
    return;
  }
  if (reasons) {
    fault(`the app would export nothing: ${reasons}`);
    return;
  }
  Object.assign(process.env, variables.env);
  const resource = resourceOf({ options }, variables);
  const own = exporterOptions(options, resource, variables, { onExitWait() {}, onSlowExit() {} });
  let failure: string | undefined;
  const results = await probe({
    ...options.otlp,
    ...own,
    async deliver(record, span) {
      failure = await sendAsTheAppDoes(own, options.otlp, record, span, note);
      return failure === undefined;
    },
  });
  if (failure !== undefined && results.every((result) => result.failure === undefined)) {
    fault(`the collector answers, but the app's exporter does not get through: ${failure}`);
    return;
  }
  for (const result of results) {
    (result.failure === undefined ? ok : fault)(describe(result));
  }
}

function whyNothingIsExported(
  { levels = {}, otlp }: TelemetryOptions,
  { isDisabled, signals, env }: OtelVariables,
): string | undefined {
  if (isDisabled) {
    return 'OTEL_SDK_DISABLED is true';
  }
  const all = Object.values({ default: 'info', ...levels, ...otlp?.levels });
  const sampler = env.OTEL_TRACES_SAMPLER ?? '';
  const isUnsampled =
    sampler.endsWith('always_off') ||
    (sampler.endsWith('traceidratio') && Number(env.OTEL_TRACES_SAMPLER_ARG || 1) === 0);
  const noLogs = signals.logs
    ? all.every((level) => parseLevel(level) === OFF) && 'every level is off'
    : `OTEL_LOGS_EXPORTER is ${env.OTEL_LOGS_EXPORTER}`;
  const noSpans = signals.traces
    ? isUnsampled && 'OTEL_TRACES_SAMPLER takes no trace'
    : `OTEL_TRACES_EXPORTER is ${env.OTEL_TRACES_EXPORTER}`;
  return noLogs && noSpans ? `${noLogs}, and ${noSpans}` : undefined;
}

/** Resolves with what went wrong, at the first sign of it. */
async function sendAsTheAppDoes(
  options: ExporterOptions,
  live: TelemetryOptions['otlp'],
  record: ExportedRecord,
  span: SafeSpan,
  note: Verdicts['note'],
): Promise<string | undefined> {
  let failure: string | undefined;
  const exporter = new Exporter({
    ...options,
    // What waits there is the app's to send.
    spoolDir: undefined,
    onNotice(message) {
      if (message.startsWith('there is no export thread')) {
        note(message);
      } else {
        failure ??= message;
      }
    },
    onRecovery() {},
  });
  exporter.setLiveOptions(live);
  exporter.addRecord(record);
  exporter.addSpan(span);
  exporter.flusher.askToFlush();
  const giveUpAt = performance.now() + MAX_WAIT_MS;
  const isWaiting = ({ queued, retried } = exporter.stats()) => queued > 0 && retried === 0;
  while (isWaiting() && !failure && performance.now() < giveUpAt) {
    await sleep(POLL_MS);
  }
  const { queued, dropped } = exporter.stats();
  return queued + dropped === 0 ? undefined : (failure ?? 'its first attempt failed');
}

function describe({ signal, protocol, origin, correlationId, failure }: ProbeResult): string {
  const what = `a test ${signal === 'logs' ? 'record' : 'span'} to ${origin} over ${protocol}`;
  if (failure === undefined) {
    return `sent ${what} (correlation ID ${correlationId})`;
  }
  const mend = MENDS.find(([pattern]) => pattern.test(failure))?.[1];
  return `could not send ${what}: ${failure}${mend ? `; ${mend}` : ''}`;
}
