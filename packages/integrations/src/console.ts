/**
 * `console.*`, as records of the category `console`: beside its own output, or with
 * `capture.console: true` in place of it.
 */
import { isTracingSuppressed } from '@opentelemetry/core';
import { consoleStream, isEmitting, type Level, pipeline, report } from '@org/telemetry-logger';
import { activeContext, symbolOf } from '@org/telemetry-scope';
import { type Around, type Hooks, type Integration, OPTIONAL } from './hook/integration.js';
import { recordInPlace, recordPrinted } from './lines/console-record.js';
import { statedLevel } from './lines/stated-level.js';

const METHODS = {
  debug: 'debug',
  log: 'info',
  info: 'info',
  dir: 'info',
  dirxml: 'info',
  table: 'info',
  warn: 'warn',
  error: 'error',
} as const;

class ConsoleCalls implements Integration {
  readonly name = 'console';
  /** `capture.console` is true. */
  isReplacing = false;
  /** How many calls a record has taken the place of. */
  replacedCalls = 0;
  #hooks: Hooks | undefined;
  readonly #patched = new WeakSet<object>();
  /** Set during a call. Node prints a table, and much else, through `console.log`. */
  #printing: { text?: string } | undefined;

  install(hooks: Hooks): void {
    this.#hooks = hooks;
    // Node's own formatting has run the app's `toString` and the like, which must not run twice.
    const onWrite = (_console: unknown, [, text]: unknown[]) => {
      if (this.#printing) {
        this.#printing.text = String(text);
      }
    };
    hooks.patch(console, symbolOf(console, 'kWriteToConsole') ?? '', onWrite, OPTIONAL);
    this.patchMethods();
  }

  /** Call it again when somebody has replaced the console's methods with their own. */
  patchMethods(): void {
    for (const name of Object.keys(METHODS) as (keyof typeof METHODS)[]) {
      if (this.#hooks && !this.#patched.has(console[name])) {
        this.#hooks.patch(console, name, (_console, args) => this.#onCall(name, args), {
          again: true,
        });
        this.#patched.add(console[name]);
      }
    }
  }

  #onCall(name: keyof typeof METHODS, args: unknown[]): Around | undefined {
    // A sink that prints must not feed itself.
    if (this.#printing || isEmitting()) {
      return undefined;
    }
    // Where stdout is data, what the app prints there is no log line, and must arrive as it is.
    const isReplacing =
      this.isReplacing && (consoleStream() === 'stdout' || name === 'warn' || name === 'error');
    if (this.isReplacing && !isReplacing) {
      report(
        'capture.console does not redact what the app prints on stdout, which is taken for data; if it is a log, set console.stream to "stdout"',
      );
    }
    if (isReplacing && name === 'table') {
      // By the time that Node has drawn the table, keys and values have been parted.
      args[0] = pipeline.redactor.walk().value(args[0]);
      return undefined;
    }
    if (isReplacing) {
      this.replacedCalls++;
      const level = levelOf(METHODS[name], args[0]);
      // The record is all that is left of the line, so what it says must not get it filtered out.
      const shown = level === 'trace' || level === 'debug' ? METHODS[name] : level;
      // The second argument of `dir` holds options.
      return { instead: () => recordInPlace(shown, name === 'dir' ? args.slice(0, 1) : args) };
    }
    if (isTracingSuppressed(activeContext())) {
      return undefined;
    }
    return {
      instead: (print) => {
        const printing: { text?: string } = {};
        this.#printing = printing;
        try {
          print();
        } finally {
          this.#printing = undefined;
        }
        recordPrinted(levelOf(METHODS[name], args[0]), name, args, printing.text);
      },
    };
  }
}

export const consoleCalls = new ConsoleCalls();

function levelOf(level: Level, first: unknown): Level {
  if (typeof first !== 'string') {
    return level;
  }
  // Node prints its own warnings, and `console.trace`, through `console.error`.
  if (level === 'error' && /^(?:\(node:\d+\) |Trace[:\n])/.test(first)) {
    return first.startsWith('(') ? 'warn' : 'info';
  }
  return statedLevel(first) ?? level;
}
