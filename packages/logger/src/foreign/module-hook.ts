import { createRequire } from 'node:module';
import { sep } from 'node:path';
import { guarded } from '../self-log.js';

const require = createRequire(import.meta.url);

/**
 * Calls `onLoad` with the exports of every copy of one CommonJS file, loaded already or later.
 * A package's inner files are required even when the app imports it, so this needs no ESM hooks.
 *
 * @param file Such as `pino/lib/proto.js`.
 */
export function onModuleFile(file: string, onLoad: (exports: unknown) => void): void {
  const { Hook } = require('require-in-the-middle') as typeof import('require-in-the-middle');
  const native = file.replaceAll('/', sep);
  const patch = (exports: unknown) => guarded(`cannot instrument ${file}`, () => onLoad(exports));
  new Hook([file.slice(0, file.indexOf('/'))], { internals: true }, (exports, name) => {
    if (name === native) {
      patch(exports);
    }
    return exports;
  });
  for (const [path, module] of Object.entries(require.cache)) {
    if (path.endsWith(sep + native) && module?.loaded) {
      patch(module.exports);
    }
  }
}
