/**
 * Tracks the app's own writes to a pipe that we share with it, once that pipe has been full. They
 * go first, never land inside one of our lines, and are not lost at exit because our lines filled
 * the pipe.
 */
import { defineMethod } from '@org/telemetry-scope';

interface Write {
  chunk: string | Buffer;
  encoding: string;
}

type Done = (error?: Error | null) => void;

interface Stream {
  _writev?: ((writes: Write[], done: Done) => void) | undefined;
  _handle?: { writeQueueSize?: number };
  writableBuffer?: Write[];
}

export class AppWrites {
  readonly #stream: Stream;
  /** What the stream has handed to the system. */
  #inFlight: Write[] = [];
  #isTakenOver = false;

  /** @param takeRestOfLine Gives what is missing of a line of ours that is half written. */
  constructor(stream: object, takeRestOfLine: () => Buffer | undefined) {
    this.#stream = stream;
    const writeAll = this.#stream._writev;
    if (!writeAll || !this.#stream._handle) {
      return;
    }
    const send = (own: Write[], done: Done) => {
      const rest = takeRestOfLine();
      const writes = rest ? [{ chunk: rest, encoding: 'buffer' }, ...own] : [...own];
      this.#inFlight = [...writes];
      writeAll.call(stream, writes, (error) => {
        this.#inFlight = [];
        done(error);
      });
    };
    defineMethod(stream, '_writev', send);
    defineMethod(stream, '_write', (chunk: string | Buffer, encoding: string, done: Done) =>
      send([{ chunk, encoding }], done),
    );
  }

  get isWaiting(): boolean {
    return !this.#isTakenOver && (this.#stream._handle?.writeQueueSize ?? 0) > 0;
  }

  /** What the stream has not written, for when the event loop will not run again. */
  takeOver(): Buffer | undefined {
    if (!this.isWaiting) {
      return undefined;
    }
    this.#isTakenOver = true;
    const bytesOf = (writes: Write[]) =>
      Buffer.concat(
        writes.map(({ chunk, encoding }) =>
          typeof chunk === 'string' ? Buffer.from(chunk, encoding as BufferEncoding) : chunk,
        ),
      );
    const unwritten = bytesOf(this.#inFlight).subarray(
      -(this.#stream._handle?.writeQueueSize ?? 0),
    );
    // A write from before we hooked the stream is lost, as in plain Node. The newline ends its
    // line.
    return Buffer.concat([
      unwritten.length > 0 ? unwritten : Buffer.from('\n'),
      bytesOf(this.#stream.writableBuffer ?? []),
    ]);
  }
}
