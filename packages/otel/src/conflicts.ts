/** OpenTelemetry allows one SDK in a process, and fails silently when there are two. */
import {
  DiagLogLevel,
  diag,
  type LoggerProvider,
  type MeterProvider,
  type TextMapPropagator,
} from '@opentelemetry/api';
import { reportOldSentry, versionOf } from '@org/telemetry-integrations';
import { report } from '@org/telemetry-logger';

const API_MINOR = 10;
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

interface Registry {
  version?: string;
  trace?: unknown;
  context?: unknown;
  diag?: unknown;
  propagation?: TextMapPropagator;
  logs?: LoggerProvider | undefined;
  metrics?: MeterProvider | undefined;
}

/** What is registered. The API's getters give a stand-in where nothing is, and one is missing. */
export const registered = (): Registry => (globalThis as { [REGISTRY]?: Registry })[REGISTRY] ?? {};

/**
 * Set if something has registered before us, so that we cannot: what the user should know of that.
 *
 * @param isRedacted The app has called `withRedaction()` for its spans.
 */
export function earlierSdk(isRedacted: boolean): { notice: string | undefined } | undefined {
  const { version = `1.${API_MINOR}.0`, trace, context } = registered();
  if (trace || context) {
    const notice =
      'another OpenTelemetry SDK was started before @org/telemetry; records are still made and exported, but spans are left to it, and are not redacted. ' +
      'To redact them and add the correlation ID, import { withRedaction } from "@org/telemetry", and give that SDK spanProcessors: [withRedaction(yourProcessor)]';
    return { notice: isRedacted ? undefined : notice };
  }
  const notice = `@opentelemetry/api ${version} was set up before @org/telemetry, which needs 1.${API_MINOR}.0; no spans are made`;
  return version === `1.${API_MINOR}.0` ? undefined : { notice };
}

/** An older API works with our SDK. A newer one ignores it. */
export function newerApi(appFile: string): string | undefined {
  const version = versionOf('@opentelemetry/api', appFile);
  const [major, minor = 0] = (version ?? '1.0').split('.').map(Number);
  return major === 1 && minor <= API_MINOR
    ? undefined
    : `the app has @opentelemetry/api ${version}, so its own spans are lost; install @opentelemetry/api@1.${API_MINOR}.0`;
}

/**
 * Passes upstream's errors on as notices. Among them are those of a second SDK's start.
 *
 * @param hasTeamParts Their processors tell nobody else of what they lose.
 */
export function listenToDiagnostics(hasTeamParts: () => boolean): void {
  if (registered().diag) {
    return;
  }
  const ignore = () => {};
  const onMessage = (message: unknown) => {
    const text = String(message);
    if (/duplicate registration|previously registered|overwritten[\s\S]*sdk-node/.test(text)) {
      reportOldSentry() ||
        report(
          "the app starts its own OpenTelemetry SDK after @org/telemetry: that SDK's exporters get nothing, " +
            'and its HTTP instrumentation doubles spans; remove it, and give its parts to openTelemetry and instrumentations in telemetry.config.js',
        );
    } else if (/OTEL_|environment variable/.test(text)) {
      report(text.split('\n')[0] as string);
    } else if (hasTeamParts()) {
      reportExportFailure(text);
    }
  };
  diag.setLogger(
    { error: onMessage, warn: onMessage, info: ignore, debug: ignore, verbose: ignore },
    DiagLogLevel.WARN,
  );
}

/** Calls `listener` whenever the API looks for its meter provider, until one is taken out again. */
export function onMeterProviderLookup(listener: () => void): void {
  const registry = registered();
  let provider: unknown;
  const set = (value: unknown) => {
    provider = value;
  };
  const get = () => {
    listener();
    // The listener may have replaced the provider, and this property with it.
    const now = Object.getOwnPropertyDescriptor(registry, 'metrics');
    return now?.get ? provider : now?.value;
  };
  if (!('metrics' in registry)) {
    Object.defineProperty(registry, 'metrics', { get, set, configurable: true });
  }
}

function reportExportFailure(text: string): void {
  // Upstream's handler of errors writes each as JSON.
  const reason = /^\{.*?"message":"((?:[^"\\]|\\.)*)"/.exec(text)?.[1];
  if (reason !== undefined || /^Dropped .* maxQueueSize/.test(text)) {
    const code = /"code":"(\w+)"/.exec(text)?.[1];
    const message = `a processor or reader of OpenTelemetry could not deliver: ${reason === undefined ? text : reason || code}`;
    report(message, message.replace(/\d+/g, ''));
  }
}
