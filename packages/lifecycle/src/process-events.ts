type Around = (emit: () => boolean, argument: unknown) => boolean;

const arounds = new Map<unknown, Around>();

/** Runs `around` in place of each `process.emit(name)`. Unlike a listener, nobody can count it. */
export function aroundProcessEvent(name: string, around: Around): void {
  if (arounds.size === 0) {
    hookEmit();
  }
  arounds.set(name, around);
}

/** Whether the app emits the current event by hand. Then it must not be held back. */
export function isEmittedByApp(): boolean {
  const trace: { stack?: unknown } = {};
  Error.captureStackTrace(trace, process.emit);
  const [, ...frames] = String(trace.stack).split('\n');
  return frames.some((frame) => !frame.includes('node:'));
}

function hookEmit(): void {
  const emit = process.emit as (...args: unknown[]) => boolean;
  process.emit = function (this: unknown, ...args: unknown[]) {
    const around = arounds.get(args[0]);
    return around ? around(() => emit.apply(this, args), args[1]) : emit.apply(this, args);
  } as typeof process.emit;
}
