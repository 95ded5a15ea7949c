/**
 * OTLP over HTTP. Upstream resolves the endpoint, headers, TLS, proxy and compression. The request
 * is ours, because upstream's transport hides the status and Retry-After behind five retries.
 */
import http from 'node:http';
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import type { Signal } from '../frames.js';
import { toJson } from '../otlp/json.js';
import { ABSENT, type Answer, accepted, CHECK_KEY, type Transport } from './transport.js';

const require = createRequire(import.meta.url);

const MAX_RESPONSE_BYTES = 65_536;
const RETRYABLE = [429, 502, 503, 504];

export function httpTransport(signal: Signal, isJson: boolean): Transport {
  const { convertLegacyHttpOptions } =
    require('@opentelemetry/otlp-exporter-base/node-http') as typeof import('@opentelemetry/otlp-exporter-base/node-http');
  const contentType = isJson ? 'application/json' : 'application/x-protobuf';
  const config = convertLegacyHttpOptions({}, signal.toUpperCase(), `v1/${signal}`, {
    'Content-Type': contentType,
  });
  const url = new URL(config.url);
  const { request } = url.protocol === 'https:' ? (require('node:https') as typeof http) : http;
  const agent = config.agentFactory(url.protocol);

  async function post(body: Buffer): Promise<{ response: http.IncomingMessage; body: Buffer }> {
    const isGzip = config.compression === 'gzip';
    const options = {
      method: 'POST',
      agent: await agent,
      headers: {
        'User-Agent': '@org/telemetry',
        ...(await config.headers()),
        ...(isGzip && { 'Content-Encoding': 'gzip' }),
      },
      signal: AbortSignal.timeout(config.timeoutMillis),
    };
    return new Promise((resolve, reject) => {
      const outgoing = request(url, options, (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        response.on('data', (chunk: Buffer) => {
          size += chunk.length;
          return size > MAX_RESPONSE_BYTES ? response.destroy() : chunks.push(chunk);
        });
        // The status stands, whatever becomes of the body or of the rest of our upload.
        outgoing.off('error', reject).on('error', () => {});
        response
          .on('error', () => {})
          .on('close', () => resolve({ response, body: Buffer.concat(chunks) }));
      });
      outgoing.on('error', reject).end(isGzip ? gzipSync(body, { level: 1 }) : body);
    });
  }

  return {
    origin: url.origin,
    async send(protobuf) {
      try {
        const { response, body } = await post(isJson ? toJson(signal, protobuf) : protobuf);
        return answerOf(response, body, url);
      } catch (error) {
        const reason = reasonOf(error as NodeJS.ErrnoException);
        return { kind: 'retry', reason, isAbsent: ABSENT.test(reason) };
      }
    },
  };
}

function reasonOf({ code, message }: NodeJS.ErrnoException): string {
  if (code === 'ABORT_ERR') {
    return 'no answer in time';
  }
  if (code?.startsWith('HPE_')) {
    return 'it does not speak HTTP/1; for a gRPC port, set OTEL_EXPORTER_OTLP_PROTOCOL=grpc';
  }
  if (/CERT|UNABLE_TO/.test(code ?? '')) {
    return `${code}; name its CA file in OTEL_EXPORTER_OTLP_CERTIFICATE`;
  }
  return code === 'EPROTO'
    ? 'the TLS handshake failed; is it an http:// endpoint?'
    : (code ?? message);
}

function answerOf(
  { statusCode = 0, headers }: http.IncomingMessage,
  body: Buffer,
  url: URL,
): Answer {
  const isJson = headers['content-type']?.includes('json') ?? false;
  if (statusCode >= 200 && statusCode < 300) {
    return accepted(body, isJson);
  }
  if (statusCode === 413) {
    return { kind: 'too-large' };
  }
  if (RETRYABLE.includes(statusCode)) {
    return {
      kind: 'retry',
      reason: `status ${statusCode}`,
      isAbsent: false,
      afterMs: retryAfterMs(headers['retry-after']),
    };
  }
  const hints: Record<number, string> = {
    401: CHECK_KEY,
    403: CHECK_KEY,
    404: `check the path ${url.pathname}: OTEL_EXPORTER_OTLP_ENDPOINT takes the part before /v1/`,
    415: 'try another OTEL_EXPORTER_OTLP_PROTOCOL',
  };
  const detail =
    hints[statusCode] ??
    body
      .toString('utf8', 0, 200)
      .replace(/[\p{Cc}\ufffd]+/gu, ' ')
      .trim();
  return {
    kind: 'rejected',
    reason: `status ${statusCode}${detail && `; ${detail}`}`,
    topic: String(statusCode),
  };
}

function retryAfterMs(header: string | undefined): number | undefined {
  const milliseconds = /^\d+$/.test(header ?? '')
    ? Number(header) * 1000
    : Date.parse(header ?? '') - Date.now();
  return milliseconds > 0 ? milliseconds : undefined;
}
