import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { printable, reasonOf } from '@org/telemetry-logger';
import { packageAround } from '../app.js';
import { doctor } from './doctor.js';
import { view } from './view.js';

const HELP = `Usage: telemetry <command>

Commands:
  view [--port 4318]  Receive OTLP over HTTP, and show each request's story in the browser
  doctor              Show the settings in force, and test the way to the collector

Options:
  -h, --help          Show this help
  -v, --version       Show the version

To record an app: node --import @org/telemetry/register app.js`;

const USAGE_ERROR = 2;

function refuse(message: string): number {
  console.error(`telemetry: ${printable(message)}\nRun "telemetry --help" for the commands.`);
  return USAGE_ERROR;
}

/** Resolves with the exit code, or with none for a command that keeps running. */
async function main(): Promise<number | undefined> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      port: { type: 'string' },
      help: { type: 'boolean', short: 'h' },
      version: { type: 'boolean', short: 'v' },
    },
  });
  const [command, extra] = positionals;
  if (values.version) {
    console.log(packageAround(fileURLToPath(import.meta.url)).version);
    return 0;
  }
  if (values.help || command === undefined || command === 'help') {
    console.log(HELP);
    return values.help || command ? 0 : USAGE_ERROR;
  }
  if (command !== 'view' && command !== 'doctor') {
    return refuse(`there is no command "${command}"; use view or doctor`);
  }
  if (extra !== undefined || (command === 'doctor' && values.port !== undefined)) {
    return refuse(`${command} does not take ${extra === undefined ? '--port' : `"${extra}"`}`);
  }
  const port = values.port ?? '4318';
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65_535) {
    return refuse(`--port is "${port}"; use a number from 0 to 65535`);
  }
  return command === 'view' ? view(Number(port)) : doctor();
}

main()
  .catch((error) => refuse(reasonOf(error).split('. ')[0] as string))
  // A gRPC channel, or a config file's own timers, could keep the process alive.
  .then((code) => code === undefined || process.stdout.write('', () => process.exit(code)));
