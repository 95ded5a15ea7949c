import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, startNode, temporaryFolder } from './app.js';

/** Type-checks files against the built package, strictly, and returns the compiler's errors. */
export async function typeErrors(files) {
  const compilerOptions = {
    strict: true,
    allowJs: true,
    checkJs: true,
    noEmit: true,
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    skipLibCheck: false,
  };
  const cwd = temporaryFolder({ ...files, 'tsconfig.json': { compilerOptions } });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  const { stdout, stderr, code } = await startNode(
    [join(ROOT, 'node_modules/typescript/bin/tsc')],
    { cwd },
  ).ended;
  return code === 0 ? '' : stdout + stderr;
}
