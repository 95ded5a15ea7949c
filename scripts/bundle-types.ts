import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

/** One declaration file with all that `entry` needs from the private workspaces. */
export function bundleTypes(entry: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'telemetry-types-'));
  const output = join(folder, 'types.d.ts');
  const compilerOptions = {
    module: 'nodenext',
    lib: ['es2024', 'esnext.disposable'],
    types: ['node'],
    skipLibCheck: true,
  };
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('packages/telemetry/package.json'),
    configObject: {
      projectFolder: resolve('packages/telemetry'),
      mainEntryPointFilePath: resolve(entry),
      bundledPackages: ['@org/*'],
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [resolve(entry)] } },
      dtsRollup: { enabled: true, untrimmedFilePath: output },
    },
  });
  try {
    if (!Extractor.invoke(config, { localBuild: true }).succeeded) {
      throw new Error(`cannot bundle the types of ${entry}`);
    }
    return `/// <reference lib="esnext.disposable" />\n${readFileSync(output, 'utf8')}`;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
