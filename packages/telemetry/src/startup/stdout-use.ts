/**
 * Finds out whether another program reads stdout as data. A container's log is a pipe too, so we
 * look for a reader that expects something of the app: a parent that has captured its output, or a
 * peer that talks to it on stdin. A wrong "data" moves our lines to stderr, and keeps
 * `capture.console` from replacing what the app prints on stdout.
 */
import { fstatSync, lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { dependenciesOf } from '@org/telemetry-integrations';
import { markStdoutAsData } from '@org/telemetry-logger';
import { kindOfDescriptor, replaceMethod } from '@org/telemetry-scope';
import { appFile, isUnderPm2 } from '../app.js';

/** Tells a child which stdout is the log, by device and inode. */
const LOG_VARIABLE = 'ORG_TELEMETRY_LOG_STDOUT';
const NO_LOG = 'none';
const STDIO_LIBRARY =
  /@modelcontextprotocol\/|@agentclientprotocol\/|fastmcp|vscode-(?:languageserver|jsonrpc)|@vscode\/debugadapter/;
/** An import of one, or a JSON-RPC message. A bare name would match any bundle that has this file. */
const STDIO_SOURCE = new RegExp(
  `(?:from ?|import\\(|require\\()["'](?:${STDIO_LIBRARY.source})|jsonrpc["']? ?: ?["']2\\.0`,
);
const READ_EVENTS = ['data', 'readable'];
const BULL_SANDBOX = /[\\/]node_modules[\\/]bull(?:mq)?[\\/]/;
const SHELL = /^(?:a|ba|da|k|z)?sh$/;
const OWNER_MAY_WRITE = 0o200;

type Wrapper = { listener?: unknown } | undefined;

let hasLooked = false;
let isData = false;
let tellsChildren = false;

/** Call it before the first line is written. */
export function watchStdoutUse(): void {
  if (hasLooked || !isMainThread) {
    return;
  }
  hasLooked = true;
  // These give every service a pipe as stdin, and take its stdout for a log.
  const isSupervised = isUnderPm2() || process.env.SUPERVISOR_ENABLED !== undefined;
  if (!holds(() => kindOfDescriptor(1) !== 'other')) {
    return;
  }
  const inheritedLog = process.env[LOG_VARIABLE];
  const isCaptured =
    inheritedLog === undefined
      ? !isSupervised && holds(isReadByParent)
      : !isForwarded(inheritedLog) && inheritedLog !== identityOfStdout();
  const hasPeer = !isSupervised && holds(() => kindOfDescriptor(0) !== 'other');
  if (isCaptured || (hasPeer && mentionsStdioProtocol())) {
    onData();
  } else if (hasPeer) {
    onStdinRead(onData);
  }
}

/** For the preload, which children inherit. */
export function tellChildrenOfLog(): void {
  if (isMainThread) {
    tellsChildren = true;
    process.env[LOG_VARIABLE] = isData ? NO_LOG : identityOfStdout();
  }
}

function onData(): void {
  isData = true;
  markStdoutAsData();
  if (tellsChildren) {
    tellChildrenOfLog();
  }
}

/** pm2 and BullMQ capture a child's stdout only to pass it on to the log. */
function isForwarded(inheritedLog: string): boolean {
  return isUnderPm2() || (inheritedLog !== NO_LOG && BULL_SANDBOX.test(process.argv[1] ?? ''));
}

function identityOfStdout(): string {
  const { dev, ino } = fstatSync(1, { bigint: true });
  return `${dev}:${ino}`;
}

/**
 * On Linux, for a parent that is not Node: a shell's `$(…)`, or a program that has passed our flag
 * on unawares. It holds the reading end of the pipe alone. In `a | b` the shell holds neither end.
 */
function isReadByParent(): boolean {
  const parent = `/proc/${process.ppid}`;
  const mayCapture =
    SHELL.test(readFileSync(`${parent}/comm`, 'latin1').trim()) ||
    /(?:^|\0)NODE_OPTIONS=[^\0]*telemetry/.test(readFileSync(`${parent}/environ`, 'latin1'));
  const pipe = readlinkSync('/proc/self/fd/1');
  const ends = (mayCapture ? readdirSync(`${parent}/fd`) : [])
    .map((fd) => `${parent}/fd/${fd}`)
    .filter((link) => holds(() => readlinkSync(link) === pipe));
  return ends.length > 0 && ends.every((link) => (lstatSync(link).mode & OWNER_MAY_WRITE) === 0);
}

/** A server may log before it reads its first message. */
function mentionsStdioProtocol(): boolean {
  return (
    process.argv.includes('--stdio') ||
    STDIO_LIBRARY.test(dependenciesOf(dirname(appFile())).join()) ||
    holds(() => STDIO_SOURCE.test(readFileSync(process.argv[1] as string, 'latin1')))
  );
}

/** Never makes `process.stdin` itself: that would make the app's `readFileSync(0)` fail. */
function onStdinRead(listener: () => void): void {
  // A listener from `once`, which Node wraps, waits for a key or a cue and holds no conversation.
  const note = (event: unknown, given: unknown) =>
    READ_EVENTS.includes(event as string) && !(given as Wrapper)?.listener && listener();
  const watched = new WeakSet<object>();
  const watch = (stdin: NodeJS.ReadStream) => {
    if (!watched.has(stdin)) {
      watched.add(stdin);
      for (const event of READ_EVENTS) {
        stdin.rawListeners(event).some((given) => note(event, given));
      }
      for (const name of ['on', 'addListener']) {
        replaceMethod<(...args: unknown[]) => unknown>(stdin, name, (add) => (...args) => {
          note(args[0], args[1]);
          return add.apply(stdin, args);
        });
      }
    }
    return stdin;
  };
  const { get } = Object.getOwnPropertyDescriptor(process, 'stdin') ?? {};
  if (get) {
    Object.defineProperty(process, 'stdin', { get: () => watch(get.call(process)) });
  }
  // Without the preload, the app may have been there first.
  const internals = process as { _getActiveHandles?(): (NodeJS.ReadStream & { fd?: number })[] };
  internals._getActiveHandles?.().forEach((handle) => void (handle.fd === 0 && watch(handle)));
}

/** A descriptor may be closed, and a file out of reach. */
function holds(test: () => boolean): boolean {
  try {
    return test();
  } catch {
    return false;
  }
}
