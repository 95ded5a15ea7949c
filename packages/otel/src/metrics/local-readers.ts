/** Upstream's metric readers that need no collector. */
import type { Cluster } from 'node:cluster';
import { ExportResultCode } from '@opentelemetry/core';
import type { MetricReader } from '@opentelemetry/sdk-metrics';
import { consoleStream, reasonOf, report, writeToConsole } from '@org/telemetry-logger';

const MEND =
  'to have the metrics of several processes or threads, set OTEL_METRICS_EXPORTER=otlp and send them to a collector, or to Prometheus with --web.enable-otlp-receiver';

export function createPrometheusReader(env: NodeJS.ProcessEnv): MetricReader {
  const { PrometheusExporter } =
    require('@opentelemetry/exporter-prometheus') as typeof import('@opentelemetry/exporter-prometheus');
  const options = {
    host: env.OTEL_EXPORTER_PROMETHEUS_HOST || undefined,
    port: Number(env.OTEL_EXPORTER_PROMETHEUS_PORT) || undefined,
  };
  // Workers that share the port take turns, so each scrape would show another one's counts.
  if ((process.getBuiltinModule('node:cluster') as unknown as Cluster).isWorker) {
    report(`one Prometheus port cannot serve every worker of a cluster; ${MEND}`, MEND);
  }
  return new PrometheusExporter(options, (error) => {
    if (error) {
      report(`metrics are not served to Prometheus (${reasonOf(error)}); ${MEND}`, MEND);
    }
  });
}

export function createConsoleReader(): MetricReader {
  const { ConsoleMetricExporter, PeriodicExportingMetricReader } =
    require('@opentelemetry/sdk-metrics') as typeof import('@opentelemetry/sdk-metrics');
  const exporter = new ConsoleMetricExporter();
  const print = exporter.export.bind(exporter);
  // Upstream prints on stdout, which may be data.
  exporter.export = (collected, done) => {
    if (consoleStream() === 'stdout') {
      print(collected, done);
    } else {
      writeToConsole('stderr', Buffer.from(`${JSON.stringify(collected.scopeMetrics)}\n`));
      done({ code: ExportResultCode.SUCCESS });
    }
  };
  return new PeriodicExportingMetricReader({ exporter });
}
