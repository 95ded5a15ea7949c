/** Runs `around` in place of each `process.emit(name)`. Unlike a listener, nobody can count it. */
export function aroundProcessEvent(
  name: string,
  around: (emit: () => boolean, argument: unknown) => boolean,
): void {
  const emit = process.emit as (...args: unknown[]) => boolean;
  process.emit = function (this: unknown, ...args: unknown[]) {
    return args[0] === name
      ? around(() => emit.apply(this, args), args[1])
      : emit.apply(this, args);
  } as typeof process.emit;
}
