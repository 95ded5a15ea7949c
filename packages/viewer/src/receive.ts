import type { IncomingMessage } from 'node:http';
import { gunzipSync } from 'node:zlib';
import type { Batch } from './model.js';
import { decodeRequest } from './otlp/decode.js';

/** The largest export request, as sent and after decompression. */
export const MAX_REQUEST_BYTES = 16_777_216;

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const tooLarge = () => new HttpError(413, `A request may have at most ${MAX_REQUEST_BYTES} bytes.`);

export const isJson = (request: IncomingMessage) =>
  /^application\/json\b/i.test(request.headers['content-type'] ?? '');

/** @throws HttpError */
export async function receive(signal: 'logs' | 'traces', request: IncomingMessage): Promise<Batch> {
  const { 'content-type': type = '', 'content-encoding': encoding = 'identity' } = request.headers;
  if (!isJson(request) && !/^application\/(?:x-)?protobuf\b/i.test(type)) {
    throw new HttpError(415, 'Send application/x-protobuf or application/json.');
  }
  if (!/^(?:identity|gzip)$/i.test(encoding)) {
    throw new HttpError(415, 'Send gzip, or no content encoding.');
  }
  const sent = await readBody(request);
  try {
    const body = /gzip/i.test(encoding)
      ? gunzipSync(sent, { maxOutputLength: MAX_REQUEST_BYTES })
      : sent;
    return decodeRequest(signal, body, isJson(request));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge()
      : new HttpError(400, `This is no OTLP ${signal} request: ${message}`);
  }
}

/** Reads on past the limit, keeping nothing: a client that is still sending would miss the 413. */
async function readBody(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_REQUEST_BYTES) {
      chunks.push(chunk);
    }
  }
  if (size > MAX_REQUEST_BYTES) {
    throw tooLarge();
  }
  return Buffer.concat(chunks);
}
