/**
 * The `telemetry` command. `view` starts the viewer. `print` and `mcp` ask a running one, and show its
 * answers to a person or to a coding agent. `doctor` reads the settings as an app would, lists its
 * `libraries`, and tries the way to the collector (`delivery-check`). `hash` reads them for their key.
 */
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { printable, reasonOf } from '@org/telemetry-logger';
import { packageAround } from '@org/telemetry-main/app';

const HELP = `Usage: telemetry <command>

Commands:
  view [--port 4318]  Receive OTLP over HTTP, and show each request's story in the browser
      --db FILE         Keep the stories in this file, and not only until the viewer stops
      --max-mb 1024     Evict the oldest stories past this size
      --open FILE       Add a saved story
  story ID            Print the story of a correlation ID or trace ID, whole or short
      --fields          With every field, header and body
      --save FILE       Save it, to be opened in another viewer
  errors              Print the errors, grouped by cause
      --failed          Without those that the app handled
  tail                Print requests, jobs and records as they arrive
      --level warn, --failed
  mcp                 Answer a coding agent about the same, over MCP on stdio
  doctor              Show the settings in force, and test the way to the collector
  hash VALUE...       Print what redact.personal "hash" shows for each value, to search for it

Options:
  --port 4318         Where the viewer is
  --json              For story, errors and tail: JSON in place of text
  --service NAME, --release VERSION, --user ID, --field KEY=VALUE, --text TEXT,
  --since 15m, --until 14:30, --limit N
                      For errors and tail: only these
  -h, --help          Show this help
  -v, --version       Show the version

To record an app: node --import @org/telemetry/register app.js`;

const USAGE_ERROR = 2;

const STRING = { type: 'string' } as const;
const FLAG = { type: 'boolean' } as const;
const OPTIONS = {
  port: STRING,
  db: STRING,
  'max-mb': STRING,
  open: STRING,
  json: FLAG,
  fields: FLAG,
  save: STRING,
  service: STRING,
  text: STRING,
  field: STRING,
  user: STRING,
  release: STRING,
  since: STRING,
  until: STRING,
  limit: STRING,
  level: STRING,
  failed: FLAG,
  help: { ...FLAG, short: 'h' },
  version: { ...FLAG, short: 'v' },
} as const;

const FILTERS = ['service', 'release', 'user', 'field', 'text', 'since', 'until', 'failed'];
const LIST_OPTIONS = ['port', 'json', 'limit', ...FILTERS];
const TAKES = new Map([
  ['view', ['port', 'db', 'max-mb', 'open']],
  ['story', ['port', 'json', 'fields', 'save']],
  ['errors', LIST_OPTIONS],
  ['tail', [...LIST_OPTIONS, 'level']],
  ['mcp', ['port']],
  ['doctor', []],
  ['hash', []],
]);

const version = () => packageAround(fileURLToPath(import.meta.url)).version ?? '';

function refuse(message: string): number {
  console.error(`telemetry: ${printable(message)}\nRun "telemetry --help" for the commands.`);
  return USAGE_ERROR;
}

function fail(error: unknown): number {
  console.error(`telemetry: ${printable(reasonOf(error))}`);
  return 1;
}

/** Resolves with the exit code, or with none for a command that keeps running. */
async function main(): Promise<number | undefined> {
  const { values, positionals } = parseArgs({ allowPositionals: true, options: OPTIONS });
  const [command, ...words] = positionals;
  if (values.version) {
    console.log(version());
    return 0;
  }
  if (values.help || command === undefined || command === 'help') {
    console.log(HELP);
    return values.help || command ? 0 : USAGE_ERROR;
  }
  const takes = TAKES.get(command);
  if (!takes) {
    return refuse(`there is no command "${command}"; use ${[...TAKES.keys()].join(', ')}`);
  }
  const id = command === 'story' ? words.shift() : undefined;
  const toHash = command === 'hash' ? words.splice(0) : [];
  const foreign = Object.keys(values).find((name) => !takes.includes(name));
  if (words.length > 0 || foreign) {
    return refuse(`${command} does not take ${foreign ? `--${foreign}` : `"${words[0]}"`}`);
  }
  if (command === 'story' && !id) {
    return refuse('story needs a correlation ID or a trace ID');
  }
  if (command === 'hash' && (toHash.length === 0 || toHash.some((one) => one.trim() === ''))) {
    return refuse('hash needs a value, such as an email address');
  }
  const empty = Object.entries(values).find(([, value]) => value === '');
  if (empty) {
    return refuse(`--${empty[0]} is empty`);
  }
  const { port: portText = '4318', 'max-mb': size, json = false, ...rest } = values;
  const port = Number(portText);
  if (!/^\d{1,5}$/.test(portText) || port > 65_535) {
    return refuse(`--port is "${portText}"; use a number from 0 to 65535`);
  }
  if (size !== undefined && !/^[1-9]\d{0,6}$/.test(size)) {
    return refuse(`--max-mb is "${size}"; use a whole number of MiB, from 1`);
  }

  // Each is loaded only when it runs: the doctor needs no SQLite, and the viewer no OpenTelemetry.
  switch (command) {
    case 'view': {
      const maxBytes = size === undefined ? undefined : Number(size) * 2 ** 20;
      const { view } = await import('./view.js');
      return view({ port, file: rest.db, maxBytes, open: rest.open }).catch(fail);
    }
    case 'story':
      return (await import('./print.js')).story(port, id as string, json, rest).catch(fail);
    case 'errors':
    case 'tail':
      return (await import('./print.js'))[command](port, json, rest).catch(fail);
    case 'hash':
      return (await import('./hash.js')).printHashes(toHash).catch(fail);
    case 'mcp': {
      // A bundle of its own, which the other commands need not even parse.
      const { mcp }: typeof import('./mcp.js') = createRequire(import.meta.url)('./mcp.cjs');
      return mcp(port, version()).catch(fail);
    }
    default:
      return (await import('./doctor.js')).doctor();
  }
}

// The reader has what it wanted, as with `| head`.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 0 : fail(error)),
);

main()
  .catch((error) => refuse(reasonOf(error).split('. ')[0] as string))
  // A gRPC channel, or a config file's own timers, could keep the process alive.
  .then((code) => code === undefined || process.stdout.write('', () => process.exit(code)));
