/** Images, audio and files in content are given by their size only. */

/** Deeper than this, redaction cuts a value off anyway. */
const MAX_DEPTH = 16;

const DATA_URL = /^data:([\w.+/-]*)[^,]{0,200};base64,/;
/** Where the providers and MCP put base64, and the keys beside it that say that it is media. */
const DATA_KEYS = ['data', 'blob'];
const TYPE_KEYS = ['mimeType', 'mime_type', 'mediaType', 'media_type', 'format', 'transcript'];

const sizeOf = (base64: string) => Buffer.byteLength(base64, 'base64');

/** A copy of plain data, with `{ size }` in bytes in place of each piece of media. */
export function withoutMedia(value: unknown, depth = 0, copies = new Map()): unknown {
  if (typeof value === 'string') {
    const [head, type] = DATA_URL.exec(value) ?? [];
    return head ? { mime_type: type, size: sizeOf(value.slice(head.length)) } : value;
  }
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
    return { size: value.byteLength };
  }
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) {
    return value;
  }
  const isList = Array.isArray(value);
  if (copies.has(value) || (!isList && Object.getPrototypeOf(value) !== Object.prototype)) {
    return copies.get(value) ?? value;
  }
  const copy = isList ? [] : {};
  const isMedia = TYPE_KEYS.some((key) => key in value);
  copies.set(value, copy);
  for (const [key, inner] of Object.entries(value)) {
    // The Vercel AI SDK wraps it once more.
    const data = isMedia && DATA_KEYS.includes(key) && (inner?.data ?? inner);
    const isBase64 = typeof data === 'string' && !DATA_URL.test(data);
    const kept = isBase64 ? { size: sizeOf(data) } : withoutMedia(inner, depth + 1, copies);
    Object.defineProperty(copy, key, { value: kept, enumerable: true });
  }
  return copy;
}
