/** Starts and commands the processes that are measured. */
import { type ChildProcess, execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import type { Kind, Mark } from './subjects/control.js';

export const BENCH = fileURLToPath(new URL('.', import.meta.url));
const BUILT = join(BENCH, 'dist');
const DELIVERY_LIMIT_MS = 60_000;
/** Longer than any side waits before it sends. */
const QUIET_MS = 2_500;

/** To CommonJS, in which stock needs no loader hook, and with no tsx in what is measured. */
export function buildSubjects(): void {
  buildSync({
    entryPoints: readdirSync(join(BENCH, 'subjects')).map((name) => join(BENCH, 'subjects', name)),
    outdir: BUILT,
    outExtension: { '.js': '.cjs' },
    bundle: true,
    packages: 'external',
    platform: 'node',
    define: { 'import.meta.url': '__filename' },
  });
}

/** Installs one of the projects that hold the peers, and returns its package.json. */
export function install(name: 'peers' | 'transport'): string {
  const cwd = join(BENCH, name);
  if (!existsSync(join(cwd, 'node_modules'))) {
    execFileSync('npm', ['ci', '--silent', '--ignore-scripts'], { cwd, stdio: 'inherit' });
  }
  return join(cwd, 'package.json');
}

function preloadOf(kind: Kind): string[] {
  if (kind === 'ours') {
    return ['--import', '@org/telemetry/register'];
  }
  return ['stock', 'auto', 'dd', 'sentry'].includes(kind)
    ? ['--import', join(BUILT, `${kind}.cjs`)]
    : [];
}

/** Every side sends to the receiver, and nowhere else. */
const sendingTo = (port: number) => ({
  OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`,
  SENTRY_DSN: `http://bench@127.0.0.1:${port}/1`,
  DD_TRACE_AGENT_URL: `http://127.0.0.1:${port}`,
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_FEATURE_FLAGS_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
});

/** With its default queues of 2,048 items, stock drops records under load, which voids the run. */
const STOCK_QUEUES = {
  OTEL_BSP_MAX_QUEUE_SIZE: '1000000',
  OTEL_BLRP_MAX_QUEUE_SIZE: '1000000',
  OTEL_BSP_SCHEDULE_DELAY: '1000',
};

/** The variables that point to a config file with `options`. */
export function configWith(options: object) {
  const folder = mkdtempSync(join(tmpdir(), 'telemetry-bench-'));
  const env = { TELEMETRY_CONFIG: join(folder, 'telemetry.config.json') };
  writeFileSync(env.TELEMETRY_CONFIG, JSON.stringify(options));
  return { env, [Symbol.dispose]: () => rmSync(folder, { recursive: true }) };
}

export interface SubjectOptions {
  env?: Record<string, string>;
  options?: Record<string, string | number>;
  flags?: string[];
  receiver?: Subject;
  /** Another build of ours, which the subject's own `require` then gets too. */
  preload?: string;
}

export class Subject {
  private constructor(readonly child: ChildProcess) {}

  static async start(
    name: string,
    kind: Kind,
    { env, options = {}, flags = [], receiver, preload }: SubjectOptions = {},
  ) {
    const destination = receiver
      ? sendingTo(await receiver.ask('port'))
      : { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'none' };
    const child = fork(join(BUILT, `${name}.cjs`), [kind, JSON.stringify(options)], {
      cwd: BENCH,
      execArgv: [
        ...(preload ? ['--import', preload] : preloadOf(kind)),
        ...flags,
        ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? []),
      ],
      env: {
        NODE_ENV: 'production',
        ...destination,
        ...(['ours', 'dd', 'sentry'].includes(kind) ? {} : STOCK_QUEUES),
        ...env,
      },
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const subject = new Subject(child);
    await subject.#answer();
    return subject;
  }

  async ask<Result = number>(command: string, argument?: number): Promise<Result> {
    this.child.send([command, argument]);
    return (await this.#answer()) as Result;
  }

  mark(): Promise<Mark> {
    return this.ask<Mark>('mark');
  }

  /** For a receiver. @throws If it does not get `count` items, which voids the run. */
  async received(count: number, mayBeMore = false): Promise<void> {
    const deadline = performance.now() + DELIVERY_LIMIT_MS;
    while ((await this.ask('items')) < count && performance.now() < deadline) {
      await sleep(20);
    }
    let items = await this.ask('items');
    for (let before = -1; mayBeMore && items > before && performance.now() < deadline; ) {
      await sleep(QUIET_MS);
      [before, items] = [items, await this.ask('items')];
    }
    if (items < count || (items > count && !mayBeMore)) {
      throw new Error(`The run is void: the receiver got ${items} of ${count} records and spans.`);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.child.kill('SIGKILL')) {
      await once(this.child, 'exit');
    }
  }

  #answer(): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const onExit = (code: number | null) =>
        reject(new Error(`A subject ended with code ${code}.`));
      this.child.once('exit', onExit).once('message', (message: { result?: unknown }) => {
        this.child.off('exit', onExit);
        resolve(message.result);
      });
    });
  }
}
