/** Fills a real viewer with a shop's traffic, and asks it what its page and its commands ask. */
import { type ChildProcess, fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { requestType } from '../packages/viewer/src/otlp/schema.js';
import { median, printTable } from './stats.js';

const ITEMS = Number(process.env.BENCH_ITEMS ?? 1_000_000);
/** Five spans and five records. */
const ITEMS_A_STORY = 10;
const STORIES_A_BATCH = 100;
const ROUNDS = 5;
const START_MS = Date.UTC(2025, 0, 1);
const METER =
  'process.on("message", () => process.send(process.resourceUsage())).on("disconnect", process.exit)';

const hash = (text: string) => createHash('sha256').update(text).digest();
const correlationOf = (story: number) => hash(`id ${story}`).toString('hex', 0, 16);
const pairs = (values: Record<string, string | number>) =>
  Object.entries(values).map(([key, value]) => ({
    key,
    value: typeof value === 'string' ? { stringValue: value } : { doubleValue: value },
  }));

/** A request with four queries and five records. One in fifty fails, for one of twenty causes. */
function storyOf(n: number) {
  const random = hash(`story ${n}`);
  const traceId = random.subarray(0, 16);
  const spanId = (index: number) => hash(`span ${n} ${index}`).subarray(0, 8);
  const at = (ms: number) => `${Math.round((START_MS + n * 30 + ms) * 1000)}000`;
  const durationMs = 8 + random.readUInt16BE(16) / 200;
  const failed = n % 50 === 49;
  const scope = { correlation_id: correlationOf(n), 'user.id': `user-${n % 5_000}` };
  const request = {
    ...scope,
    'http.request.method': 'GET',
    'http.route': `/shelves/${'abcdefghijklmnopqrst'[(random[18] as number) % 20]}/:id`,
    'url.path': `/shelves/${n}`,
    'client.address': '127.0.0.1',
    'user_agent.original': 'Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/140.0',
    'http.response.status_code': failed ? 500 : 200,
  };
  const exception = {
    'error.type': 'RangeError',
    'exception.type': 'RangeError',
    'exception.message': `order ${n} is sold out`,
    'exception.stacktrace': `RangeError: order ${n} is sold out
    at reserve${n % 1_000} (/app/stock.js:3:9)${'\n    at next (/app/node_modules/router/index.js:291:5)'.repeat(9)}`,
  };
  const spans = [0, 1, 2, 3, 4].map((index) => ({
    traceId,
    spanId: spanId(index),
    startTimeUnixNano: at(index),
    endTimeUnixNano: at(index === 0 ? durationMs : index + 0.8),
    ...(index === 0
      ? { name: 'GET', kind: 2, attributes: pairs(request), status: { code: failed ? 2 : 0 } }
      : {
          name: 'SELECT items',
          kind: 3,
          parentSpanId: spanId(0),
          attributes: pairs({
            ...scope,
            'db.system.name': 'postgresql',
            'db.namespace': 'shop',
            'db.query.text': `SELECT id, name, price FROM items_${index} WHERE shelf = $1`,
          }),
        }),
  }));
  const logRecords = [0, 1, 2, 3, 4].map((index) => {
    const own = { 'log.record.uid': hash(`uid ${n} ${index}`).toString('hex', 0, 16) };
    return {
      traceId,
      spanId: spanId(0),
      timeUnixNano: at(index < 4 ? index : durationMs),
      severityNumber: failed && index === 4 ? 17 : 9,
      ...(index < 4
        ? {
            body: { stringValue: `Step ${index} of order ${n} is done` },
            attributes: pairs({ ...scope, ...own, orderId: n }),
          }
        : {
            body: { stringValue: `GET /shelves/${n} responded in ${durationMs} ms` },
            eventName: 'http.server.request',
            attributes: pairs({
              ...request,
              ...own,
              ...(failed && exception),
              duration_ms: durationMs,
            }),
          }),
    };
  });
  return { spans, logRecords };
}

async function post(url: string, signal: string, body: Uint8Array): Promise<number> {
  const headers = { 'content-type': 'application/x-protobuf' };
  const response = await fetch(`${url}/v1/${signal}`, { method: 'POST', headers, body });
  await response.arrayBuffer();
  return response.status;
}

async function fill(url: string, from: number, to: number): Promise<void> {
  for (let first = from; first < to; first += STORIES_A_BATCH) {
    const length = Math.min(STORIES_A_BATCH, to - first);
    const stories = Array.from({ length }, (_, index) => storyOf(first + index));
    const service = `service-${(first / STORIES_A_BATCH) % 3}`;
    const resource = { attributes: pairs({ 'service.name': service }) };
    const spans = stories.flatMap((story) => story.spans);
    const logRecords = stories.flatMap((story) => story.logRecords);
    for (const [signal, request] of [
      ['logs', { resourceLogs: [{ resource, scopeLogs: [{ logRecords }] }] }],
      ['traces', { resourceSpans: [{ resource, scopeSpans: [{ spans }] }] }],
    ] as const) {
      const status = await post(url, signal, requestType(signal).encode(request).finish());
      if (status !== 200) {
        throw new Error(`The viewer answered ${status}.`);
      }
    }
  }
}

/** Each with how many rows, groups or spans it must give at least; or 0, for none. */
const QUESTIONS: [title: string, path: string, least: number][] = [
  ['The list of requests', 'page/units', 200],
  ['The slowest that failed', 'page/units?failed=on&sort=slowest', 20],
  ['The list of records', 'page/records?traced=on', 200],
  ['A search for one old order', 'page/units?text=order 149 is', 1],
  ['A search for a common word', 'page/units?text=firefox', 200],
  ['A search for an absent word', 'page/units?text=timeout', 0],
  ['A search for three absent letters', 'page/units?text=zqx', 0],
  ['A search by field', 'page/units?field=orderId=149', 1],
  ['A story', `api/correlations/${correlationOf(149)}`, 5],
  ['The errors', 'api/errors', 20],
  ['The routes', 'page/routes', 60],
];

async function usageOf(viewer: ChildProcess) {
  viewer.send('usage');
  const [usage] = (await once(viewer, 'message')) as [NodeJS.ResourceUsage];
  return { cpuMs: (usage.userCPUTime + usage.systemCPUTime) / 1000, peakMiB: usage.maxRSS / 1024 };
}

/** The medians. CPU time is the viewer's, and changes less on a busy machine. */
async function timed(viewer: ChildProcess, work: () => Promise<void>) {
  const [wall, cpu]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    const before = await usageOf(viewer);
    const started = performance.now();
    await work();
    wall.push(performance.now() - started);
    cpu.push((await usageOf(viewer)).cpuMs - before.cpuMs);
  }
  return { wallMs: median(wall), cpuMs: median(cpu) };
}

async function askAll(viewer: ChildProcess, url: string) {
  const times = [];
  for (const [title, path, least] of QUESTIONS) {
    const ask = async () => {
      const answer = (await (await fetch(`${url}/${path}`)).json()) as Record<string, unknown[]>;
      const { length } = answer.rows ?? answer.spans ?? answer;
      if (!(least === 0 ? length === 0 : Number(length) >= least)) {
        throw new Error(`${title} gave ${length} rows.`);
      }
    };
    times.push(await timed(viewer, ask));
  }
  return times;
}

/** 15 MiB of empty records, of two bytes each. */
async function refusal(viewer: ChildProcess, url: string) {
  const inField = (field: number, bytes: Uint8Array) =>
    requestType('logs')
      .encode({})
      .uint32((field << 3) | 2)
      .bytes(bytes)
      .finish();
  const batch = inField(1, inField(2, Buffer.alloc(15 << 20, '1200', 'hex')));
  return timed(viewer, async () => {
    if ((await post(url, 'logs', batch)) !== 413) {
      throw new Error('A batch of too many records was not refused.');
    }
  });
}

export async function printViewer(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'bench-viewer-'));
  const file = join(folder, 'stories.db');
  const viewer = fork('dist/cli.cjs', ['view', '--port', '0', '--db', file], {
    execArgv: ['--import', `data:text/javascript,${METER}`],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  try {
    const [greeting] = await once(viewer.stdout as NodeJS.ReadableStream, 'data');
    const url = /http:\S+/.exec(String(greeting))?.[0] ?? '';
    const [few, all] = [1_000, ITEMS / ITEMS_A_STORY];
    await fill(url, 0, few);
    const small = await askAll(viewer, url);
    const before = await usageOf(viewer);
    await fill(url, few, all);
    const filled = await usageOf(viewer);
    const large = await askAll(viewer, url);
    const asked = await usageOf(viewer);
    const refused = await refusal(viewer, url);

    const summary = await fetch(`${url}/page/summary`);
    const { records, spans } = (await summary.json()) as { records: number; spans: number };
    const whole = (number: number) => Math.round(number).toLocaleString('en');
    printTable(
      [
        'Question',
        `CPU ms, ${whole(few * ITEMS_A_STORY)} items`,
        `CPU ms, ${whole(records + spans)}`,
        'Ratio',
        'Elapsed ms',
      ],
      large.map(({ cpuMs, wallMs }, index) => {
        const base = small[index]?.cpuMs ?? Number.NaN;
        const ratio = (cpuMs / base).toFixed(1);
        return [QUESTIONS[index]?.[0] ?? '', whole(base), whole(cpuMs), ratio, whole(wallMs)];
      }),
    );
    const rate = ((all - few) * ITEMS_A_STORY * 1000) / (filled.cpuMs - before.cpuMs);
    console.log(`
Peak memory: ${whole(filled.peakMiB)} MiB when filled, ${whole(asked.peakMiB)} MiB after the questions
File: ${whole(statSync(file).size / 2 ** 20)} MiB
Received: ${whole(rate)} items for each second of CPU
413 for 15 MiB of empty records: ${whole(refused.cpuMs)} ms of CPU, ${whole(refused.wallMs)} ms elapsed`);
  } finally {
    viewer.kill();
    await once(viewer, 'exit');
    rmSync(folder, { recursive: true, force: true });
  }
}
