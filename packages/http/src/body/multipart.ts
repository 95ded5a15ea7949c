/** The most that the headers of one part may take. */
const MAX_PART_HEADER_BYTES = 4_096;
/** What a part counts against the limit beyond its name and value. */
const PART_OVERHEAD_BYTES = 16;
const END_OF_HEADERS = Buffer.from('\r\n\r\n');
const NOTHING = Buffer.alloc(0);

export interface Part {
  name: string;
  filename: string | undefined;
  type: string | undefined;
  /** The bytes of its content seen so far. */
  size: number;
  /** The start of a field's content. A file's is not kept. */
  value: Buffer;
  isWhole: boolean;
}

/** Scans a `multipart/form-data` body chunk by chunk. The parsers on npm would consume the stream. */
export class MultipartScanner {
  readonly parts: Part[] = [];
  state: 'content' | 'headers' | 'done' | 'full' | 'broken' = 'content';

  readonly #delimiter: Buffer;
  readonly #reserve: (wanted: number) => number;
  /** What may be the start of a delimiter or of headers. The first delimiter has no line break. */
  #pending: Buffer = Buffer.from('\r\n');

  /** @param reserve Says how many of the wanted bytes may be kept. */
  constructor(boundary: string, reserve: (wanted: number) => number) {
    this.#delimiter = Buffer.from(`\r\n--${boundary}`);
    this.#reserve = reserve;
  }

  scan(chunk: Buffer): void {
    if (!this.#isScanning()) {
      return;
    }
    let rest = this.#pending.length > 0 ? Buffer.concat([this.#pending, chunk]) : chunk;
    for (let used = this.#step(rest); used > 0; used = this.#step(rest)) {
      rest = rest.subarray(used);
    }
    this.#pending = this.#isScanning() ? Buffer.from(rest) : NOTHING;
  }

  #isScanning(): boolean {
    return this.state === 'content' || this.state === 'headers';
  }

  /** Returns how many bytes it has consumed. A step that ends the scan consumes none. */
  #step(bytes: Buffer): number {
    return this.state === 'content' ? this.#content(bytes) : this.#headers(bytes);
  }

  #content(bytes: Buffer): number {
    const end = bytes.indexOf(this.#delimiter);
    const content = bytes.subarray(0, end < 0 ? this.#undecidedFrom(bytes) : end);
    const part = this.parts.at(-1);
    if (part) {
      const isKept = part.filename === undefined && part.value.length === part.size;
      const granted = isKept ? this.#reserve(content.length) : 0;
      part.value =
        granted > 0 ? Buffer.concat([part.value, content.subarray(0, granted)]) : part.value;
      part.size += content.length;
      part.isWhole = end >= 0;
    }
    if (end < 0) {
      return content.length;
    }
    this.state = 'headers';
    return end + this.#delimiter.length;
  }

  /** Where the end of `bytes` could be the start of a delimiter. */
  #undecidedFrom(bytes: Buffer): number {
    const start = bytes.indexOf('\r', Math.max(0, bytes.length - this.#delimiter.length));
    return start < 0 ? bytes.length : start;
  }

  #headers(bytes: Buffer): number {
    if (bytes.toString('latin1', 0, 2) === '--') {
      this.state = 'done';
      return 0;
    }
    const end = bytes.subarray(0, MAX_PART_HEADER_BYTES).indexOf(END_OF_HEADERS);
    if (end < 0) {
      this.state = bytes.length >= MAX_PART_HEADER_BYTES ? 'broken' : 'headers';
      return 0;
    }
    const headers = bytes.toString('utf8', 0, end);
    // Of a pattern's groups, only one matches.
    const parameter = (pattern: RegExp) => pattern.exec(headers)?.slice(1).join('');
    const name = parameter(/;\s*name=(?:"([^"]*)"|([^\s;]+))/i) ?? '';
    const filename = parameter(/;\s*filename\*?=(?:"([^"]*)"|([^\s;]+))/i);
    const type = parameter(/^content-type:\s*([^\s;]+)/im);
    const cost = `${name}${filename ?? ''}${type ?? ''}`.length + PART_OVERHEAD_BYTES;
    if (this.#reserve(cost) < cost) {
      this.state = 'full';
      return 0;
    }
    this.parts.push({ name, filename, type, size: 0, value: NOTHING, isWhole: false });
    this.state = 'content';
    return end + END_OF_HEADERS.length;
  }
}
