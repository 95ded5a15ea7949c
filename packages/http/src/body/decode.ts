import type { ZlibOptions } from 'node:zlib';

/** Decompression stops past this many times the limit, or past the floor if that is more. */
const MAX_EXPANSION_FACTOR = 8;
const MAX_EXPANSION_FLOOR_BYTES = 1_048_576;
const MAX_ENCODINGS = 3;
const ZSTD_FLUSH = 1;

type Inflate = (bytes: Buffer, options: ZlibOptions) => Buffer;

/** The function for an encoding, and the flush mode in which it accepts a truncated stream. */
function decompressorOf(name: string, bytes: Buffer): [Inflate | undefined, number] | undefined {
  const zlib = process.getBuiltinModule('node:zlib');
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH } = zlib.constants;
  switch (name) {
    case 'gzip':
    case 'x-gzip':
      return [zlib.gunzipSync, Z_SYNC_FLUSH];
    case 'deflate':
      // Some servers send raw deflate under this name; the wrapped kind starts with its method, 8.
      return [
        ((bytes[0] ?? 0) & 0x0f) === 8 ? zlib.inflateSync : zlib.inflateRawSync,
        Z_SYNC_FLUSH,
      ];
    case 'br':
      return [zlib.brotliDecompressSync, BROTLI_OPERATION_FLUSH];
    case 'zstd':
      return [(zlib as { zstdDecompressSync?: Inflate }).zstdDecompressSync, ZSTD_FLUSH];
    default:
      return undefined;
  }
}

interface Bytes {
  bytes: Buffer;
  isCut: boolean;
}

/** Removes content encodings. Undefined if one is unknown or its data is broken. */
export function decompress(
  body: Bytes,
  encodings: readonly string[],
  limit: number,
): Bytes | undefined {
  let result: Bytes | undefined = encodings.length <= MAX_ENCODINGS ? body : undefined;
  for (const name of encodings.toReversed()) {
    result &&= decompressOnce(result, name, limit);
  }
  return result;
}

function decompressOnce({ bytes, isCut }: Bytes, name: string, limit: number): Bytes | undefined {
  const [run, finishFlush] = decompressorOf(name, bytes) ?? [];
  if (!run) {
    return undefined;
  }
  const maxOutputLength = Math.max(limit * MAX_EXPANSION_FACTOR, MAX_EXPANSION_FLOOR_BYTES);
  // zlib gives nothing when the output passes its cap, so try again with less of the input.
  for (let length = bytes.length; length > 0; length = Math.floor(length / 4)) {
    try {
      const isPartial = isCut || length < bytes.length;
      const output = run(bytes.subarray(0, length), {
        maxOutputLength,
        ...(isPartial && { finishFlush }),
      });
      return { bytes: output, isCut: isPartial };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') {
        return undefined;
      }
    }
  }
  return { bytes: Buffer.alloc(0), isCut: true };
}

const BYTE_ORDER_MARKS = new Map([
  [0xefbb, 'utf-8'],
  [0xfffe, 'utf-16le'],
  [0xfeff, 'utf-16be'],
]);

export const isUtf8 = (charset: string | undefined) =>
  charset === undefined || /^utf-?8$/i.test(charset);

export const withoutBom = (text: string) => (text.startsWith('\ufeff') ? text.slice(1) : text);

/** Decodes by the byte-order mark, else by `charset`, else as UTF-8. Undefined if it is no text. */
export function toText({ bytes, isCut }: Bytes, charset: string | undefined): string | undefined {
  const label = BYTE_ORDER_MARKS.get(((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0)) ?? charset;
  try {
    // As a stream, a decoder holds back the half of a character at the end.
    const text =
      !isCut && isUtf8(label)
        ? withoutBom(bytes.toString())
        : new TextDecoder(label).decode(bytes, { stream: isCut });
    // Undeclared UTF-16 reads as letters with zeros between, in which no secret would be found.
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}
