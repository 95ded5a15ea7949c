/** What an HTTP response, or the lack of one, means for the items that were sent. */
import type { IncomingHttpHeaders } from 'node:http';
import { ABSENT, type Answer, accepted, CHECK_KEY } from './transport.js';

const RETRYABLE = [429, 502, 503, 504];
const ABOUT_THE_DATA = [400, 409, 422];

export interface HttpResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export function answerOfResponse({ status, headers, body }: HttpResponse, url: URL): Answer {
  const type = headers['content-type'] ?? '';
  if (status >= 200 && status < 300) {
    const reason = `status ${status} with a web page, such as a login page; check the endpoint and the key`;
    return isWebPage(type, body)
      ? { kind: 'refused', reason, topic: 'page' }
      : accepted(body, type.includes('json'));
  }
  if (status === 413) {
    return { kind: 'too-large' };
  }
  const afterMs = retryAfterMs(headers['retry-after']);
  if (RETRYABLE.includes(status)) {
    return { kind: 'retry', reason: `status ${status}`, isAbsent: false, afterMs };
  }
  const detail = hintOf(status, url) ?? excerptOf(body);
  const reason = `status ${status}${detail && `; ${detail}`}`;
  const topic = String(status);
  return ABOUT_THE_DATA.includes(status)
    ? { kind: 'rejected', reason, topic }
    : { kind: 'refused', reason, topic, afterMs };
}

export function answerOfError(error: unknown): Answer {
  const reason = reasonOf(error as NodeJS.ErrnoException);
  return { kind: 'retry', reason, isAbsent: ABSENT.test(reason) };
}

/** Neither protobuf nor JSON can start with `<`. Express calls even a bare `OK` HTML. */
function isWebPage(type: string, body: Buffer): boolean {
  const text = body.toString('utf8', 0, 200).replace(/^\ufeff/, '');
  const isMarkup = /^\s*<[!?a-z]/i.test(text);
  return isMarkup || (/html/i.test(type) && !/^\s*(?:\w*\s*$|\{)/.test(text));
}

function hintOf(status: number, url: URL): string | undefined {
  if (status >= 300 && status < 400) {
    return 'a redirect that cannot be followed, perhaps to a login page; check the endpoint and the key';
  }
  return {
    401: CHECK_KEY,
    403: CHECK_KEY,
    404: `check the path ${url.pathname}: OTEL_EXPORTER_OTLP_ENDPOINT takes the part before /v1/`,
    415: 'try another OTEL_EXPORTER_OTLP_PROTOCOL',
  }[status];
}

const excerptOf = (body: Buffer) =>
  body
    .toString('utf8', 0, 200)
    .replace(/[\p{Cc}\ufffd]+/gu, ' ')
    .trim();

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
  return code === 'EPROTO' || code?.startsWith('ERR_SSL_')
    ? 'the TLS handshake failed; is it an http:// endpoint?'
    : (code ?? message);
}

function retryAfterMs(header: string | undefined): number | undefined {
  const milliseconds = /^\d+$/.test(header ?? '')
    ? Number(header) * 1000
    : Date.parse(header ?? '') - Date.now();
  return milliseconds > 0 ? milliseconds : undefined;
}
