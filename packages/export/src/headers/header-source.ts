import { type ExportHeaders, type HeaderState, readHeadersFile } from './export-headers.js';

/** How long the function's result is used before it is asked again. */
const FRESH_MS = 1_000;
/** How long a request waits for the answer. The app may be blocked. */
const ANSWER_MS = 1_000;

/** Runs in the export thread: gives the headers for the next request. */
export class HeaderSource {
  #state: HeaderState = { file: undefined, hasFunction: false, given: undefined };
  #fromFile: ExportHeaders | undefined;
  #askedAt = -Infinity;
  /** Set while an answer is due. It stays resolved after a timeout, so that only one request waits. */
  #answer: Promise<void> | undefined;
  #onAnswer = () => {};

  constructor(
    readonly ask: () => void,
    readonly notice: (message: string) => void,
  ) {}

  update(state: HeaderState): void {
    this.#fromFile = state.file === this.#state.file ? this.#fromFile : undefined;
    this.#state = state;
    if (state.given || !state.hasFunction) {
      this.#onAnswer();
      this.#answer = undefined;
    }
  }

  /** @throws If the file or the function has never given headers. The request would be refused. */
  async current(): Promise<ExportHeaders> {
    if (this.#state.hasFunction && performance.now() - this.#askedAt >= FRESH_MS) {
      this.#askedAt = performance.now();
      this.#answer ??= new Promise((resolve) => {
        this.#onAnswer = resolve;
        setTimeout(resolve, ANSWER_MS).unref();
      });
      this.ask();
    }
    await this.#answer;
    const { file, hasFunction, given } = this.#state;
    if (hasFunction && !given) {
      throw new Error('otlp.headers has given no headers yet');
    }
    return { ...(file !== undefined && this.#read(file)), ...given };
  }

  #read(file: string): ExportHeaders {
    try {
      this.#fromFile = readHeadersFile(file);
    } catch (error) {
      const problem = `otlp.headersFile cannot be used: ${(error as Error).message}`;
      this.notice(
        `${problem}; ${this.#fromFile ? 'its last headers stay' : 'export waits for it'}`,
      );
      if (!this.#fromFile) {
        throw new Error(problem);
      }
    }
    return this.#fromFile;
  }
}
