import { readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import vm from 'node:vm';

interface Compilable {
  _compile(source: string, file: string, format: 'module'): void;
}

/** False in Jest, whose registry knows no extensions, unless Node's flag has given it ES modules. */
export const canAppImport = (): boolean =>
  '.js' in createRequire(import.meta.url).extensions || 'SourceTextModule' in vm;

/**
 * The instance of an ES module that `import` gives. Under tsx and its like, `require` would give a
 * CommonJS translation of it, which the app never uses. This is the step that they replace.
 */
export function requireEsm<Exports>(file: string): Exports {
  const require = createRequire(file);
  if (!require.extensions['.ts'] && !require.extensions['.mjs']) {
    return require(file);
  }
  const module = Object.assign(new Module(file), { filename: file });
  (module as unknown as Compilable)._compile(readFileSync(file, 'utf8'), file, 'module');
  return module.exports;
}

/** An ES module that the app has already imported. Undefined if it has a top-level `await`. */
export function loadedAppModule(file: string): object | undefined {
  try {
    return requireEsm(file);
  } catch (error) {
    if ((error as { code?: unknown }).code === 'ERR_REQUIRE_ASYNC_MODULE') {
      return undefined;
    }
    throw error;
  }
}
