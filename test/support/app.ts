import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { startCollector } from './collector.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PRELOAD = ['--import', '@org/telemetry/register'];

/** The start of an ES module that has the whole API and a logger at hand. */
export const API = `
  import * as telemetry from '@org/telemetry';
  import { setTimeout as sleep } from 'node:timers/promises';
  const { beginScope, beginWorkerScope, currentScope, enrich, flush, getLogger, telemetryStats } = telemetry;
  const log = getLogger('App');
`;

export const until = (check) => vi.waitUntil(check, { timeout: 30_000, interval: 10 });

/** The paths of a spool's logs, without the tombstone that a running process keeps replacing. */
export const spoolFiles = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.spool'))
    .map((name) => join(folder, name));

export function temporaryFolder(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'telemetry-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const isData = typeof content === 'object' && !Buffer.isBuffer(content);
    writeFileSync(join(folder, name), isData ? JSON.stringify(content, null, 2) : content);
  }
  return folder;
}

/** Starts Node with none of this process's variables but its path and its compile cache. */
export function startNode(args, { cwd, env = {}, stdout = 'pipe' }) {
  const { PATH, NODE_COMPILE_CACHE } = process.env;
  const child = spawn(process.execPath, args, {
    cwd,
    // The loop is watched, but a busy machine must add no record of a stall to those that a test counts.
    env: { PATH, NODE_COMPILE_CACHE, TELEMETRY_STALLS: '3600000', ...env },
    stdio: ['pipe', stdout, 'pipe'],
  });
  onTestFinished(() => {
    child.kill('SIGKILL');
  });
  const app = {
    child,
    folder: cwd,
    stdout: '',
    stderr: '',
    /** The JSON lines on stdout. */
    get lines() {
      return app.stdout
        .split('\n')
        .filter((line) => /^\{.*\}$/.test(line))
        .map((line) => JSON.parse(line));
    },
    printed: (text) => until(() => app.stdout.includes(text)),
    ended: once(child, 'close').then(([code, signal]) => Object.assign(app, { code, signal })),
  };
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      app[stream] += text;
    });
  }
  return app;
}

/** Starts `source` as a program of its own, under the preload, with a collector. */
export async function startApp(source, options = {}) {
  const { entry = 'app.mjs', flags = PRELOAD, args = [], files, config, env } = options;
  const collector = options.collector ?? (await startCollector());
  const parent = temporaryFolder(
    Object.fromEntries(
      Object.entries({
        'package.json': { name: 'test-app', version: '1.2.3' },
        [entry]: source,
        ...(config && { 'telemetry.config.json': config }),
        ...files,
      }).map(([name, content]) => [`app/${name}`, content]),
    ),
  );
  symlinkSync(join(ROOT, 'node_modules'), join(parent, 'node_modules'), 'junction');
  for (const [name, installed] of Object.entries<string>(options.links ?? {})) {
    mkdirSync(join(parent, 'app/node_modules'), { recursive: true });
    symlinkSync(
      join(ROOT, 'node_modules', installed),
      join(parent, 'app/node_modules', name),
      'junction',
    );
  }
  const app = startNode([...flags, entry, ...args], {
    cwd: join(parent, 'app'),
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env },
    stdout: options.stdout,
  });
  return Object.assign(app, { collector, records: collector.records, spans: collector.spans });
}

export const runApp = async (source, options = {}) => (await startApp(source, options)).ended;

export const messagesOf = (records) => records.map((record) => record.message ?? record.msg);
