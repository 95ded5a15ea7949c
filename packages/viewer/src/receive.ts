import type { IncomingMessage } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { HttpError } from './http-error.js';
import type { Batch } from './model.js';
import { checkBatchLimits } from './otlp/batch-limits.js';
import { decodeRequest } from './otlp/decode.js';

/** The largest export request, as sent and after decompression. */
const MAX_REQUEST_BYTES = 16_777_216;

const tooLarge = (maxBytes: number) =>
  new HttpError(413, `A request may have at most ${maxBytes} bytes.`);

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
  const sent = await readBody(request, MAX_REQUEST_BYTES);
  try {
    const body = /gzip/i.test(encoding)
      ? gunzipSync(sent, { maxOutputLength: MAX_REQUEST_BYTES })
      : sent;
    checkBatchLimits(signal, body, isJson(request));
    return decodeRequest(signal, body, isJson(request));
  } catch (error) {
    if (error instanceof HttpError) {
      throw error;
    }
    const { code, message } = error as NodeJS.ErrnoException;
    throw code === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge(MAX_REQUEST_BYTES)
      : new HttpError(400, `This is no OTLP ${signal} request: ${message}`);
  }
}

/** Reads on past the limit, keeping nothing: a client that is still sending would miss the 413. */
export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= maxBytes) {
      chunks.push(chunk);
    }
  }
  if (size > maxBytes) {
    throw tooLarge(maxBytes);
  }
  return Buffer.concat(chunks);
}
