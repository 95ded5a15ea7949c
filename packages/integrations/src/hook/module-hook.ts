import Module, { createRequire } from 'node:module';
import { join, sep } from 'node:path';
import { hookMethod } from '@org/telemetry-scope';
import type { Copy } from './integration.js';
import { manifestIn } from './packages.js';

interface Hook {
  /** How the file's path ends, with a separator in front. */
  ending: string;
  onLoad(module: NodeJS.Module): void;
}

type Load = (this: NodeJS.Module, ...args: unknown[]) => unknown;

/** By the name of the file, so that loading any other costs one look-up. */
const hooks = new Map<string, Hook[]>();

const nameOf = (path: string) => path.slice(path.lastIndexOf(sep) + 1);

/**
 * Calls `onLoad` with the exports of every copy of one CommonJS file, loaded already or later.
 * A package's inner files are required even when the app imports it, so this needs no ESM hooks.
 * require-in-the-middle would resolve every `require` twice, and miss a package under an alias.
 *
 * @param file Such as `pino/lib/proto.js`.
 */
export function onModuleFile(file: string, onLoad: (exports: unknown, copy: Copy) => void): void {
  const [, packageName = '', path = ''] = /^((?:@[^/]+\/)?[^/]+)(.*)/.exec(file) ?? [];
  onFileEnding(path, (module) => {
    const folder = module.filename.slice(0, -path.length);
    const { name, version } = manifestIn(folder);
    if (name === packageName) {
      onLoad(module.exports, {
        version: String(version),
        require: (inner) => module.require(join(folder, inner)),
      });
    }
  });
}

/** The same for a file in any package, or in none. @param path Such as `/lib/proto.js`. */
export function onFileEnding(path: string, onLoad: Hook['onLoad']): void {
  const hook = { ending: path.replaceAll('/', sep), onLoad };
  if (hooks.size === 0) {
    watchLoads();
  }
  const name = nameOf(hook.ending);
  hooks.set(name, [...(hooks.get(name) ?? []), hook]);
  const { cache } = createRequire(import.meta.url);
  for (const filename of Object.keys(cache).filter((one) => one.endsWith(hook.ending))) {
    const module = cache[filename];
    if (module?.loaded) {
      offer(hook, module);
    }
  }
}

function watchLoads(): void {
  hookMethod<Load>(
    Module.prototype,
    'load',
    (original) =>
      function load(...args) {
        const result = original.apply(this, args);
        for (const hook of hooks.get(nameOf(this.filename ?? '')) ?? []) {
          offer(hook, this);
        }
        return result;
      },
  );
}

function offer({ ending, onLoad }: Hook, module: NodeJS.Module): void {
  if (module.filename?.endsWith(ending)) {
    onLoad(module);
  }
}
