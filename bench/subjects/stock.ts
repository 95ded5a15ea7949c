/** The peer: stock OpenTelemetry 3 with HTTP, fetch and pino instrumentation, as a preload. */
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { PinoInstrumentation } from '@opentelemetry/instrumentation-pino';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { NodeSDK } from '@opentelemetry/sdk-node';

new NodeSDK({
  instrumentations: [
    new HttpInstrumentation(),
    new UndiciInstrumentation(),
    new PinoInstrumentation(),
  ],
  // Neither side exports metrics.
  metricReaders: [],
}).start();
