/** Bundles the `telemetry` command, its MCP server and the viewer's page. An app loads none. */
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { NODE_BUNDLE } from './node-bundle.js';
import { noticesOf } from './notices.js';

const INLINED_IN_MCP_SDK = [
  'ajv',
  'ajv-formats',
  'content-type',
  'fast-deep-equal',
  'fast-uri',
  'json-schema-traverse',
];

export async function bundleCommands(): Promise<void> {
  await build({ ...NODE_BUNDLE, entryPoints: { cli: 'packages/cli/src/index.ts' } });
  writeFileSync('dist/cli.cjs', `#!/usr/bin/env node\n${readFileSync('dist/cli.cjs')}`);
  chmodSync('dist/cli.cjs', 0o755);

  // The MCP SDK is bundled: only this command needs it, and only its part for stdio.
  const { metafile } = await build({
    ...NODE_BUNDLE,
    entryPoints: { mcp: 'packages/cli/src/mcp.ts' },
    footer: { js: '// The licences of the packages in this file are in mcp.LICENSES.txt.' },
    metafile: true,
  });
  writeFileSync('dist/mcp.LICENSES.txt', noticesOf(metafile, INLINED_IN_MCP_SDK));

  await build({
    entryPoints: ['main.ts', 'style.css', 'index.html', 'icon.svg'].map(
      (name) => `packages/viewer/page/${name}`,
    ),
    outdir: 'dist/viewer',
    bundle: true,
    format: 'esm',
    loader: { '.html': 'copy', '.svg': 'copy' },
  });
}
