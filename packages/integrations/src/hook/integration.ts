import type { Context } from '@opentelemetry/api';
import type { Tracker } from '@org/telemetry-work';
import type { CallDescription, IntegrationDefinition, JobDescription } from './definition.js';

/** What we know of one library. */
export interface Integration {
  /** Its key in the `integrations` setting, and in the table of `versions.ts`. */
  name: string;
  /** Only a team's own has them here. */
  versions?: IntegrationDefinition['versions'];
  /** The short names of upstream's instrumentations that make the same spans. */
  upstream?: readonly string[];
  /** Says where to look. It loads nothing, and runs once. */
  install(hooks: Hooks): void;
}

/** What to do around one call of a library's method. */
export interface Around {
  /** The context that the call runs in. */
  context?: Context | undefined;
  /** Runs in place of the call, which it may make itself. It is not guarded. */
  instead?(callOriginal: () => unknown): unknown;
  /** What it returns, unless that is undefined, takes the place of the result. */
  onReturn?(result: unknown): unknown;
  onThrow?(error: unknown): void;
}

export type Method = (this: unknown, ...args: unknown[]) => unknown;

export type Class<Self = object> = new (...args: unknown[]) => Self;

export type Before<Self> =
  ((self: Self, args: unknown[]) => Around | undefined) | ((self: Self, args: unknown[]) => void);

export interface PatchOptions {
  /** Default: `call`. After a `firstSet`, the object has a plain property of its own. */
  on?: 'call' | 'get' | 'set' | 'firstSet';
  /** It is no fault if the target is missing. */
  optional?: boolean;
  /** Somebody has replaced the patched method with their own. */
  again?: boolean;
}

/** Which copies of a package must have a file. Default: all. */
export interface FileOptions {
  optional?: boolean;
  inMajor?: number;
  /** The first version that has it. */
  since?: string;
}

/** For a file or a method that only some versions of a library have. */
export const OPTIONAL = { optional: true } as const;

/** One installed copy of a package. */
export interface Copy {
  version: string;
  /** For a file that exports one function, or getters, which cannot be patched in place. */
  replaceExports(exports: unknown): void;
}

export interface Traced {
  /** The context that the call runs in. */
  context?: Context | undefined;
  end(error: unknown, result: unknown): void;
}

/**
 * An integration's only ways into its library. Every function given to them is guarded, so that what
 * it throws becomes a notice, and is called only while the integration is on. A team's own are promised only
 * those in `definition.ts`.
 */
export interface Hooks {
  /** For the work that it starts. */
  tracker: Tracker;
  isOn(): boolean;
  /** False while one of upstream's instrumentations makes this library's spans. */
  makesSpans(): boolean;
  /**
   * Calls `onLoad` with the exports of each copy of a CommonJS file, such as `pg/lib/client.js`. The
   * user is told if a copy of the package has none of the `files`.
   */
  onFile<Exports>(
    files: string | string[],
    onLoad: (exports: Exports, copy: Copy) => void,
    options?: FileOptions,
  ): void;
  /** The same for a file that belongs to no package, by the end of its path. */
  onFileEnding<Exports>(ending: string, onLoad: (exports: Exports) => void): void;
  /**
   * Loads a file of a package that the app lists, or one of its workspace packages. No hook sees an ES
   * module load. With `orResolved`, it is enough that the package resolves from the app.
   */
  loadListed<Exports>(
    name: string,
    pathIn: (version: string) => string | undefined,
    onLoad: (exports: Exports) => void,
    options?: { orResolved?: boolean },
  ): void;
  /** `loadListed`, for a file that all versions have. */
  importFile<Exports>(file: string, onLoad: (exports: Exports) => void): void;
  onChannel<Message>(name: string, listener: (message: Message) => void): void;
  /** For each call that a tracing channel announces. Its callback runs in its caller's context. */
  onTraced<Message>(name: string, onStart: (message: Message) => Traced | undefined): void;
  /** Stops listening to channels, where the library's files have turned out to be in reach. */
  leaveChannels(): void;
  /** Before the app's first inbound request, by when it has loaded its libraries. */
  onFirstRequest(listener: (appFile: string) => void): void;
  /**
   * Has `before` called before each call of a method, and lets it change `args`. A method is patched
   * once. The user is told if it is missing.
   */
  patch<Self>(
    target: object | undefined,
    name: PropertyKey,
    before: Before<Self>,
    options?: PatchOptions,
  ): void;
  /** Has `after` called with each new instance once its base class has made it, also while we are off. */
  patchBase<Self extends object>(derived: Class<Self>, after: (self: Self) => void): void;
  /** Like `patch`, for a function that the app gives to the library. Any other value stays as it is. */
  wrap<Self>(original: Method, before: Before<Self>): Method;
  call(description: CallDescription, args?: unknown[]): Around;
  job(description: JobDescription): Around;
  /** For our own work in a callback that the library calls. */
  guard<Result>(work: () => Result): Result | undefined;
}
