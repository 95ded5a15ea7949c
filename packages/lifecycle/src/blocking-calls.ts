/** Calls that can hold the event loop for as long as somebody else likes. */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isatty } from 'node:tty';
import { hookMethod, kindOfDescriptor } from '@org/telemetry-scope';

type Call = (this: unknown, ...args: unknown[]) => unknown;

export function beforeBlockingCall(listener: () => void): void {
  const watch = (target: object, name: string, blocks = (_first: unknown) => true) =>
    hookMethod<Call>(
      target,
      name,
      (original) =>
        new Proxy(original, {
          apply(_original, self, args) {
            if (blocks(args[0])) {
              listener();
            }
            return Reflect.apply(original, self, args);
          },
        }),
    );

  for (const name of ['spawnSync', 'execSync', 'execFileSync']) {
    watch(childProcess, name);
  }
  if (Object.isExtensible(Atomics)) {
    watch(Atomics, 'wait');
  }
  if (mayInputBlock()) {
    const isInput = (file: unknown) => file === 0 || file === '/dev/stdin';
    watch(fs, 'readFileSync', isInput);
    watch(fs, 'readSync', isInput);
  }
  syncBuiltinESMExports();
}

/** Not so for a service, whose input is `/dev/null`. */
function mayInputBlock(): boolean {
  try {
    return kindOfDescriptor(0) !== 'other' || isatty(0);
  } catch {
    return false;
  }
}
