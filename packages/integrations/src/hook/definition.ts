/** The part of an integration's interface that `@org/telemetry/integration` makes public. */

/** What you know of one library. */
export interface IntegrationDefinition {
  /** Its key in the `integrations` setting. It takes the place of a built-in one of the same name. */
  name: string;
  /** By package: the oldest version that it works on, and the newest major version. */
  versions: Readonly<Record<string, readonly [oldest: string, newestMajor: number]>>;
  /** Says where to look and what to patch. It runs once in each thread. */
  install(hooks: IntegrationHooks): void;
}

declare const recording: unique symbol;

/** From `call()` or `job()`. Return it from a function given to `patch()` or `wrap()`. */
export interface Recording {
  readonly [recording]?: never;
}

/** Runs before each call, and may change `args`. */
export type BeforeCall<Self> =
  | ((self: Self, args: unknown[]) => Recording | undefined)
  | ((self: Self, args: unknown[]) => void);

export interface CallDescription {
  /** The span's name. Leave IDs out of it. */
  name: string;
  /** They are redacted like any field. */
  attributes?: Record<string, unknown> | undefined;
  /** Gets the headers that take the trace and the correlation ID to the other side. */
  inject?: ((carrier: Record<string, string>) => void) | undefined;
}

export interface JobDescription {
  /** The name of its span and its closing record. Leave IDs out of it. */
  name: string;
  attributes?: Record<string, unknown> | undefined;
  /** The headers that came with the message. The job continues their trace and correlation ID. */
  carrier?: unknown;
}

/** What a function given to these throws becomes a notice, and never reaches the app. */
export interface IntegrationHooks {
  /** Calls `onLoad` when the app loads a CommonJS file, such as `pg/lib/client.js`. */
  onFile<Exports>(file: string, onLoad: (exports: Exports) => void): void;
  /** Loads an ES module's file now, if the app's package.json lists its package. */
  importFile<Exports>(file: string, onLoad: (exports: Exports) => void): void;
  /** Has `before` run before each call of a method. The user is told if there is no such method. */
  patch<Self extends object>(
    target: Self | undefined,
    method: PropertyKey,
    before: BeforeCall<Self>,
  ): void;
  /** Like `patch`, for a function that the app gives to the library. Any other value stays as it is. */
  wrap<Value>(handler: Value, before: BeforeCall<unknown>): Value;
  /**
   * Records a call as a span, until it returns, throws, or settles its promise. Give `args` if the last
   * of them may be a callback that takes an error first.
   */
  call(description: CallDescription, args?: unknown[]): Recording;
  /** Runs a handler as a job, until it returns, throws, or settles its promise. */
  job(description: JobDescription): Recording;
}
