import Module, { createRequire } from 'node:module';
import { sep } from 'node:path';
import { defineMethod, hookMethod } from '@org/telemetry-scope';

interface FileHook {
  /** How the file's path ends, with a separator in front. */
  ending: string;
  onLoad(module: NodeJS.Module): void;
  seen: WeakSet<NodeJS.Module>;
}

type Load = (this: NodeJS.Module, ...args: unknown[]) => unknown;

const nameOf = (path: string) => path.slice(path.lastIndexOf(sep) + 1);

export const loadedFiles = (): string[] => Object.keys(createRequire(import.meta.url).cache);

/**
 * Sees CommonJS files load. A package's inner files are required even when the app imports it, so
 * this needs no ESM hooks. require-in-the-middle would resolve every `require` twice, and miss a
 * package under an alias.
 */
export class ModuleHook {
  /** By the name of the file, so that loading any other costs one look-up. */
  readonly #hooks = new Map<string, FileHook[]>();

  /** @param path Such as `/lib/proto.js`. */
  add(path: string, onLoad: FileHook['onLoad']): void {
    if (this.#hooks.size === 0) {
      this.#watchLoads();
    }
    const ending = path.replaceAll('/', sep);
    const name = nameOf(ending);
    this.#hooks.set(name, [
      ...(this.#hooks.get(name) ?? []),
      { ending, onLoad, seen: new WeakSet() },
    ]);
  }

  /**
   * Finds the files that were loaded before their hook was added, or behind our back: Node loads
   * CommonJS in another way when a loader hook gives the source.
   */
  catchUp(): void {
    const { cache } = createRequire(import.meta.url);
    for (const file of loadedFiles().filter((one) => this.#hooks.has(nameOf(one)))) {
      const module = cache[file];
      if (module?.loaded) {
        this.#announce(module);
      }
    }
  }

  #watchLoads(): void {
    const announce = (module: NodeJS.Module) => this.#announce(module);
    const isHooked = (file: string) =>
      this.#hooks.get(nameOf(file))?.some(({ ending }) => file.endsWith(ending));
    hookMethod<Load>(
      Module.prototype,
      'load',
      (original) =>
        function load(...args) {
          const { _compile: compile } = this as NodeJS.Module & { _compile: Load };
          // Node 20 gives an `import` the exports as they are before `load` returns.
          if (isHooked(String(args[0]))) {
            defineMethod(this, '_compile', (...given: unknown[]) => {
              const compiled = compile.apply(this, given);
              announce(this);
              return compiled;
            });
          }
          const result = original.apply(this, args);
          announce(this);
          return result;
        },
    );
  }

  #announce(module: NodeJS.Module): void {
    for (const { ending, onLoad, seen } of this.#hooks.get(nameOf(module.filename ?? '')) ?? []) {
      if (module.filename.endsWith(ending) && !seen.has(module)) {
        seen.add(module);
        onLoad(module);
      }
    }
  }
}
