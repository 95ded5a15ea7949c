import { checkedHeaders, type HeaderOptions, type HeaderState } from './export-headers.js';

/** A call that is still pending after this long no longer blocks the next one. */
const MAX_CALL_MS = 30_000;

/** Runs in the app's thread: calls `otlp.headers` when the exporter asks, and shares the result. */
export class HeaderFunction {
  state: HeaderState = { file: undefined, hasFunction: false, given: undefined };
  #headers: HeaderOptions['headers'];
  #busyUntil = 0;
  #hasFailed = false;

  constructor(
    readonly share: (state: HeaderState) => void,
    readonly notice: (message: string) => void,
  ) {}

  configure({ headers, headersFile }: HeaderOptions): void {
    if (headers !== this.#headers || headersFile !== this.state.file) {
      this.#headers = headers;
      this.#busyUntil = 0;
      this.state = { file: headersFile, hasFunction: headers !== undefined, given: undefined };
      this.share(this.state);
      // Now, since a promise cannot settle once the process is ending.
      this.refresh(false);
    }
  }

  refresh(isExiting: boolean): void {
    const headers = this.#headers;
    if (headers && performance.now() >= this.#busyUntil) {
      this.#busyUntil = performance.now() + MAX_CALL_MS;
      const settle = (get: () => unknown) => headers === this.#headers && this.#settle(get);
      const fail = (error: unknown) =>
        settle(() => {
          throw error;
        });
      try {
        const result = headers();
        if (result && 'then' in Object(result)) {
          Promise.resolve(result).then((later) => settle(() => later), fail);
        } else {
          settle(() => result);
        }
      } catch (error) {
        fail(error);
      }
    }
    if (isExiting && this.#busyUntil > 0 && this.state.given) {
      this.share(this.state);
    }
  }

  #settle(get: () => unknown): void {
    this.#busyUntil = 0;
    try {
      this.state = { ...this.state, given: checkedHeaders(get()) };
      this.#hasFailed = false;
    } catch (error) {
      if (!this.#hasFailed) {
        this.#hasFailed = true;
        const instead = this.state.given ? 'its last result is used' : 'export waits for it';
        this.notice(
          `otlp.headers failed, so ${instead}: ${(error as Error | undefined)?.message ?? error}`,
        );
      }
    }
    this.share(this.state);
  }
}
