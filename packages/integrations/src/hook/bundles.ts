/**
 * Finds libraries that are inside the app's bundle, where no hook sees their files, so that the user
 * can be told. A library gives itself away by a string that a minifier has to keep.
 */
import { readFileSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The smallest of these libraries is larger than this, minified. */
const MIN_BUNDLE_BYTES = 32 * 1024;
const MAX_SCANNED_BYTES = 64 * 1024 * 1024;
const MAX_CHECKED_FILES = 200;

interface Signature {
  /** In two parts, so that a bundle with this file in it does not match. */
  text: [string, string];
  /** The diagnostics channel through which we hear its newer versions anyway. */
  channel?: string;
  /** The text of a framework around it, through which we hear it anyway. */
  unless?: [string, string];
}

const SIGNATURES: Record<string, Signature> = {
  amqplib: { text: ['Channel ended, no reply ', 'will be forthcoming'] },
  'aws-sdk': { text: [' is not found ', 'when adding '] },
  bullmq: { text: ['Worker is already ', 'running.'] },
  bunyan: { text: ['bunyan usage ', 'error'] },
  consola: { text: ['prompt is not ', 'supported!'] },
  cron: { text: ['time must be an ', 'instance of CronTime'] },
  croner: { text: ['not allowed to ', 'schedule two functions'] },
  express: { text: ['app.del: Use ', 'app.delete instead'] },
  // Only version 1, since a later one can be handed over. Nitro has it inside.
  h3: { text: ['Cannot find any ', 'path matching'], unless: ['nitro._waitUntil', 'Promises'] },
  hapi: { text: ['Lifecycle methods called ', 'before the handler'] },
  ioredis: { text: ['writeable and ', 'enableOfflineQueue'], channel: 'ioredis:command' },
  koa: { text: ['middleware must be ', 'a function!'] },
  log4js: { text: ['log4js:', 'clustering'] },
  mcp: { text: ['Received a response for ', 'an unknown message ID'] },
  mongodb: { text: ['Client must be connected ', 'before running operations'] },
  mysql2: { text: ['add new command when ', 'connection is in closed'], channel: 'mysql2:query' },
  'node-cron': { text: ['is a invalid ', 'expression for'] },
  'node-schedule': { text: ['The job method ', 'must be a function'] },
  nodemailer: { text: ['Sending mail ', 'using %s'] },
  pg: { text: ['Client has already been connected. ', 'You cannot reuse'] },
  pino: { text: ['pino.redact', 'Fmt'], channel: 'pino_asJson' },
  'socket.io': { text: ['You are trying to attach ', 'socket.io to an express'] },
  'sqs-consumer': { text: ['Unexpected message handler ', 'failure: '] },
  winston: { text: ['Attempt to write logs ', 'with no transports'] },
};

function countIn(code: Buffer, text: string): number {
  let count = 0;
  for (let at = code.indexOf(text); at >= 0; at = code.indexOf(text, at + 1)) {
    count++;
  }
  return count;
}

/** A bundle may have several copies of a library, as it has of pino if we are in it too. */
function hasUnheardCopy(code: Buffer, { text, channel, unless }: Signature): boolean {
  const copies = countIn(code, text.join(''));
  if (copies > 0 && unless && code.includes(unless.join(''))) {
    return false;
  }
  const calls = copies > 0 && channel ? ['"', "'", '`'].map((quote) => `(${quote}${channel}`) : [];
  return copies > calls.reduce((sum, call) => sum + countIn(code, call), 0);
}

/** Where our package is linked, its bundle is outside node_modules. */
const isOurs = (file: string) =>
  file.endsWith(`${sep}core.cjs`) && pathToFileURL(file).href === import.meta.url;

/** By the name of its integration, each library that we cannot hear in `files`, with the file. */
export function bundledLibraries(files: readonly string[]): Map<string, string> {
  const found = new Map<string, string>();
  const own = files.filter(
    (file) => /js$/.test(file) && !file.includes(`${sep}node_modules${sep}`) && !isOurs(file),
  );
  let budget = MAX_SCANNED_BYTES;
  for (const file of new Set(own.slice(0, MAX_CHECKED_FILES))) {
    const size = statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    if (size >= MIN_BUNDLE_BYTES && size <= budget) {
      budget -= size;
      const code = readFileSync(file);
      for (const [name, signature] of Object.entries(SIGNATURES)) {
        if (hasUnheardCopy(code, signature)) {
          found.set(name, file);
        }
      }
    }
  }
  return found;
}
