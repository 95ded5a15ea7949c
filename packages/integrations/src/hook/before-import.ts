/**
 * No hook sees an ES module load, so we load it first. An app that is all CommonJS should not pay for
 * that. It can reach an ES module only through a file that says so, and we see each file compiled.
 */
import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { replaceMethod } from '@org/telemetry-scope';
import { manifestIn } from './packages.js';

type Compile = (this: unknown, source: string, file: string, format?: string) => unknown;

/** In a line that is no comment. A false match only costs the time that we meant to save. */
const inCode = (pattern: string) => new RegExp(`^(?![ \\t]*(?:\\*|//|/\\*\\*)).*${pattern}`, 'm');

const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/;
const OTHER_PRELOAD = /--import[= ]+(?! |\S*@org\/telemetry)|-loader/;
const KEYWORD = inCode('\\b(?:im|ex)port\\b');
const IMPORT_CALL = inCode('\\bimport\\s*\\(');
const COMPUTED_IMPORT = inCode(`\\bimport\\s*\\(\\s*(?!\\s|\\)|['"][^'"]*['"]\\s*\\))`);

const waiting: { name: string; load(): void }[] = [];

/** Whether nothing of the app has run yet, and its entry file imports nothing. */
function startsAsCommonJs(): boolean {
  const flags = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`;
  if (!isMainThread || process.mainModule || OTHER_PRELOAD.test(flags)) {
    return false;
  }
  try {
    return !KEYWORD.test(readFileSync(process.argv[1] ?? '', 'utf8'));
  } catch {
    return false;
  }
}

/** Whether a file of the library in `folder` may import a package that waits, or a file of the app's. */
function mayImport(folder: string, source: string, isEsm: boolean): boolean {
  if (!isEsm && !(source.includes('import') && IMPORT_CALL.test(source))) {
    return false;
  }
  const { dependencies, peerDependencies } = manifestIn(folder);
  const needs = { ...dependencies, ...peerDependencies };
  return waiting.some(({ name }) => name in needs) || COMPUTED_IMPORT.test(source);
}

function loadAll(): void {
  for (const { load } of waiting.splice(0)) {
    load();
  }
}

function watchFiles(): void {
  let isDue = false;
  let openLibraryFiles = 0;
  replaceMethod<Compile>(
    Module.prototype,
    '_compile',
    (compile) =>
      function (...args) {
        const [source, file, format] = args;
        const folder = PACKAGE_FOLDER.exec(file)?.[0];
        if (waiting.length > 0 && !folder && (isDue || KEYWORD.test(source))) {
          loadAll();
        }
        if (waiting.length === 0 || !folder) {
          return compile.apply(this, args);
        }
        isDue ||= mayImport(folder, source, format === 'module');
        openLibraryFiles++;
        try {
          return compile.apply(this, args);
        } finally {
          // Not sooner: the package may need a library that is only half loaded.
          if (--openLibraryFiles === 0 && isDue) {
            loadAll();
          }
        }
      },
  );
}

/** Calls `load`, which must not throw, before the app can import the package `name`. */
export function beforeImport(name: string, load: () => void): void {
  if (waiting.length === 0 && !startsAsCommonJs()) {
    load();
  } else if (waiting.push({ name, load }) === 1) {
    watchFiles();
  }
}
