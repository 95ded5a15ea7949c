/**
 * OTLP over HTTP. Upstream resolves the endpoint, headers, TLS, proxy and compression. The request
 * is ours, because upstream's transport hides the status and Retry-After behind five retries, and
 * follows no redirect.
 */
import type { Agent, OutgoingHttpHeaders } from 'node:http';
import type { Agent as TlsAgent } from 'node:https';
import type { Socket } from 'node:net';
import type { convertLegacyHttpOptions } from '@opentelemetry/otlp-exporter-base/node-http';
import type { ExportHeaders } from '../headers/export-headers.js';
import { toJson } from '../otlp/json.js';
import { answerOfError, answerOfResponse, type HttpResponse } from './http-answers.js';
import type { Answer, Destination, Transport } from './transport.js';

/** Loaded only for compression. */
const zlib = () => process.getBuiltinModule('node:zlib');

const MAX_RESPONSE_BYTES = 65_536;
const MAX_REDIRECTS = 5;
/** The release of upstream whose configuration this follows. A test holds it to the installed one. */
const UPSTREAM_PRODUCT = 'OTel-OTLP-Exporter-JavaScript/0.302.0';

export function httpTransport(
  { signal, protocol, product }: Destination,
  config: ReturnType<typeof convertLegacyHttpOptions>,
): Transport {
  const isJson = protocol === 'http/json';
  const isGzip = config.compression === 'gzip';
  const endpoint = new URL(config.url);
  const agents = new Map<string, Agent | Promise<Agent>>();
  /** Where permanent redirects have led, for as long as that accepts. */
  let moved: URL | undefined;

  /** A client certificate is a credential too, so other origins get an agent without it. */
  function agentFor({ origin, protocol: scheme }: URL): Agent | Promise<Agent> {
    const key = origin === endpoint.origin ? 'own' : scheme;
    const create = async () => {
      const agent = await config.agentFactory(scheme);
      if (key !== 'own') {
        Object.assign((agent as TlsAgent).options, { cert: undefined, key: undefined });
      }
      return agent;
    };
    const agent = agents.get(key) ?? create();
    agents.set(key, agent);
    return agent;
  }

  async function follow(body: Buffer, given: ExportHeaders): Promise<Answer> {
    const credentials = { ...(await config.headers()), ...given };
    const timeout = AbortSignal.timeout(config.timeoutMillis);
    let url = moved ?? endpoint;
    let isPermanent = true;
    moved = undefined;
    for (let hops = 0; ; hops++) {
      const isOwn = url.origin === endpoint.origin;
      // Of two names that differ only in case, Node sends the later.
      const headers = {
        'User-Agent': `${product} ${UPSTREAM_PRODUCT}`,
        ...(isOwn && credentials),
        'Content-Type': isJson ? 'application/json' : 'application/x-protobuf',
        ...(isGzip && { 'Content-Encoding': 'gzip' }),
      };
      const response = await post(url, body, headers, await agentFor(url), timeout);
      const next = hops < MAX_REDIRECTS ? redirectOf(response, url, endpoint) : undefined;
      if (!next) {
        const answer = answerOfResponse(response, url);
        moved = isPermanent && answer.kind === 'accepted' ? url : moved;
        const where = `redirected to ${url.origin}, which gets no credentials; if you trust it, make it the endpoint`;
        return answer.kind === 'refused' && !isOwn
          ? { ...answer, reason: `status ${response.status}; ${where}` }
          : answer;
      }
      isPermanent &&= response.status === 308;
      url = next;
    }
  }

  return {
    origin: endpoint.origin,
    send(request, headers) {
      const body = isJson && signal !== 'metrics' ? toJson(signal, request) : request;
      return follow(isGzip ? zlib().gzipSync(body, { level: 1 }) : body, headers).catch(
        answerOfError,
      );
    },
  };
}

/** Only 307 and 308 keep the method and the body. None may lead out of TLS. */
function redirectOf({ status, headers }: HttpResponse, from: URL, endpoint: URL): URL | undefined {
  const { location } = headers;
  if ((status !== 307 && status !== 308) || !location || !URL.canParse(location, from.href)) {
    return undefined;
  }
  const url = new URL(location, from);
  const { username, password } =
    url.origin === endpoint.origin ? endpoint : { username: '', password: '' };
  return url.protocol === 'https:' || url.protocol === from.protocol
    ? Object.assign(url, { username, password })
    : undefined;
}

function post(
  url: URL,
  body: Buffer,
  headers: OutgoingHttpHeaders,
  agent: Agent,
  signal: AbortSignal,
): Promise<HttpResponse> {
  const { request } = (
    url.protocol === 'https:' ? require('node:https') : require('node:http')
  ) as typeof import('node:http');
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method: 'POST', headers, agent, signal }, (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on('data', (chunk: Buffer) => {
        chunks.push(chunk);
        size += chunk.length;
        if (size > MAX_RESPONSE_BYTES) {
          response.destroy();
        }
      });
      // The status stands, whatever becomes of the body or of the rest of our upload.
      outgoing.off('error', reject).on('error', () => {});
      const { statusCode: status = 0, headers: received } = response;
      response
        .on('error', () => {})
        .on('close', () => resolve({ status, headers: received, body: Buffer.concat(chunks) }));
    });
    // Not before the certificate is checked. If this thread is ended during the handshake, as at an
    // exit, Node skips that check and still sends what has been written.
    outgoing
      .on('error', reject)
      .once('socket', (socket: Socket & { secureConnecting?: boolean }) => {
        const send = () => outgoing.end(body);
        socket.secureConnecting ? socket.once('secureConnect', send) : send();
      });
  });
}
