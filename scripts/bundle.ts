/** Bundles the private workspaces into `dist`, the one package that users install. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { minify_sync } from 'terser';
import { jsonSchema } from '../packages/telemetry/src/config/schema.js';
import { api, integration, testing } from '../packages/telemetry/src/core.js';
import { bundleCommands } from './bundle-commands.js';
import { bundleTypes } from './bundle-types.js';
import { NODE_BUNDLE } from './node-bundle.js';
import { noticesOf } from './notices.js';

const write = (name: string, text: string) => writeFileSync(`dist/${name}`, `${text}\n`);

/**
 * V8 keeps a file's source, in two bytes a character if a single one needs them. esbuild leaves those
 * in patterns as they are, where an escape means the same.
 */
const inAscii = (code: string) =>
  code.replace(/[\x80-\uffff]/g, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** esbuild leaves a class to be named by its variable. */
const withClassNames = (code: string) =>
  code.replace(/^let ([\w$]+) = class (?=\{|extends )/gm, (start, name) => `${start}${name} `);

/** V8 scans the whole file at each start. Functions and classes keep their names, so that a stack can be read. */
const shortened = (code: string) =>
  minify_sync(withClassNames(code), {
    compress: false,
    mangle: { keep_fnames: true, keep_classnames: true },
    format: { max_line_len: 160, comments: false, wrap_func_args: false },
  }).code ?? '';

/**
 * esbuild makes a `var` of each top-level constant and class. V8 then has to read it at each use, where
 * it would build in a `let` that is never set again. The block keeps them apart from the parameters
 * that Jest gives a module.
 */
const withConstants = (code: string) => `'use strict'; {${code.replace(/^var /gm, 'let ')}}`;

/** esbuild repeats a `require` for each source file that imports the module, some 170 in all. */
function requiringOnce(code: string): string {
  const firsts = new Map<string, string>();
  return code.replace(/^var ([\w$]+) = (require\("node:\w+"\));$/gm, (_line, name, call) => {
    const first = firsts.get(call);
    firsts.set(call, first ?? name);
    return `var ${name} = ${first ?? call};`;
  });
}

/** An app's bundler, and Next.js's file tracing, follow only a plain `require` of a fixed name. */
const plainRequires: Plugin = {
  name: 'plain-requires',
  setup(bundler) {
    bundler.onLoad({ filter: /[\\/]packages[\\/].*\.[jt]s$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8')
        .replace(/createRequire\(import\.meta\.url\)\((?=\s*['"])/g, 'require(')
        // For a default import, esbuild would make a getter for each of the module's properties.
        .replace(
          /^import (\w+), (\{.*\}) from ('node:\w+');$/gm,
          'import $2 from $3;\nimport $1 from $3;',
        )
        .replace(/^import (\w+) from ('node:\w+');$/gm, 'const $1 = require($2);'),
      loader: 'ts',
    }));
    // For a detector that we do not use. Its `import()` would have all that it uses wrapped in functions.
    bundler.onResolve({ filter: /getMachineId-/ }, ({ path }) => ({ path, external: true }));
    // See packages/otel/src/api-copy.ts.
    bundler.onResolve({ filter: /^@opentelemetry\/api$/ }, ({ kind, path }) =>
      kind === 'require-call' ? { path, external: true } : undefined,
    );
    bundler.onResolve({ filter: /^jsonc-parser$/ }, () => ({
      path: './jsonc.cjs',
      external: true,
    }));
  },
};

/** In an app's bundle that is an ES module, there is no `__filename`. */
const CORE_BANNER = `'use strict';
// The global of this name is a getter.
const { Buffer } = require('node:buffer');
const importMetaUrl = require('node:url').pathToFileURL(
  typeof __filename === 'string' ? __filename : (process.argv[1] ?? 'app.js'),
).href;`;

/**
 * Upstream's parts that every start needs go inside the bundle. As packages they are a hundred files,
 * which take longer to load, and more memory, than what is used of them.
 */
async function buildWithUpstream(
  name: string,
  entry: string,
  inside: string[],
  options: BuildOptions = {},
) {
  const { metafile } = await build({
    ...NODE_BUNDLE,
    ...options,
    entryPoints: { [name]: entry },
    external: NODE_BUNDLE.external.filter(
      (one) => !inside.includes(one.replace('@opentelemetry/', '')),
    ),
    // V8 lists the characters of each `\p{…}` in a literal as it scans. `new RegExp` waits until it is used.
    supported: { 'regexp-sticky-and-unicode-flags': false, ...options.supported },
    mainFields: ['module', 'main'],
    metafile: true,
  });
  const built = readFileSync(`dist/${name}.cjs`, 'utf8');
  const code = inAscii(shortened(withConstants(requiringOnce(built))));
  write(
    `${name}.cjs`,
    `${code}\n// The licences of the packages in this file are in ${name}.LICENSES.txt.`,
  );
  write(`${name}.LICENSES.txt`, noticesOf(metafile));
}

rmSync('dist', { recursive: true, force: true });
mkdirSync('dist');

await buildWithUpstream(
  'core',
  'packages/telemetry/src/core.ts',
  ['api', 'core', 'resources', 'sdk-trace'],
  {
    plugins: [plainRequires],
    banner: { js: CORE_BANNER },
    inject: ['packages/telemetry/src/real-time.ts'],
  },
);
await buildWithUpstream(
  'export-thread',
  'packages/export/src/thread/main.ts',
  ['api', 'core', 'otlp-exporter-base'],
  {
    // To import `node:http` as an ES module is to load undici too, for its `WebSocket`.
    supported: { 'dynamic-import': false },
  },
);
// Its main file is UMD, whose inner files no bundler finds.
await build({
  ...NODE_BUNDLE,
  entryPoints: { jsonc: 'jsonc-parser/lib/esm/main.js' },
  external: [],
  banner: { js: `/*!\n${readFileSync('node_modules/jsonc-parser/LICENSE.md', 'utf8')}*/` },
});
await bundleCommands();

// A second copy of the package, in a library or in the app's own bundle, uses the first one's state.
write(
  'shared.cjs',
  `const key = Symbol.for('@org/telemetry');
globalThis[key] ??= require('./core.cjs');
module.exports = globalThis[key];
// For tools that trace which files a package needs.
if (typeof __dirname === 'string') require('node:path').join(__dirname, 'export-thread.cjs');`,
);
write('register.cjs', "require('./shared.cjs').preload();");
write('register.d.cts', 'export {};');

for (const [entry, part, exported, source] of [
  ['index', 'api', api, 'index.d.ts'],
  ['integration', 'integration', integration, 'integration.d.ts'],
  ['testing', 'testing', testing, 'testing/index.d.ts'],
] as const) {
  const names = Object.keys(exported);
  const assignments = names.map((name) => `exports.${name} = ${part}.${name};`);
  write(
    `${entry}.cjs`,
    [`const { ${part} } = require('./shared.cjs');`, ...assignments].join('\n'),
  );
  write(
    `${entry}.mjs`,
    `import ${part} from './${entry}.cjs';\nexport const { ${names.join(', ')} } = ${part};`,
  );
  write(`${entry}.d.cts`, bundleTypes(`packages/telemetry/dist/${source}`));
  write(`${entry}.d.mts`, `export * from './${entry}.cjs';`);
}

write('config.schema.json', JSON.stringify(jsonSchema(), null, 2));
