/** What was running when the inspector interrupted the main thread. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { isEmitting } from '@org/telemetry-logger';

const MAX_FRAMES = 30;
const NODE_MAJOR = Number.parseInt(process.versions.node, 10);

interface InterruptedCode {
  /** Not redacted yet. */
  frames: string;
  /** Our own code or a regular expression is half-way through, so nothing more may run now. */
  isBusy: boolean;
  /** If it is busy: the frames as files and lines alone, which need no search for secrets. */
  places?: string;
  /** It may have begun only after the code that blocked. */
  mayBeNext?: boolean;
}

/**
 * Runs no regular expression unless that is safe, and neither does Node for it.
 *
 * @param probe The function that the inspector has called.
 * @param isLate The probe has had to wait, as for a native call.
 */
export function interruptedCode(probe: () => void, isLate: boolean): InterruptedCode {
  const { stackTraceLimit, prepareStackTrace } = Error;
  try {
    // The app's own formatter must not run in the middle of the app's code.
    Error.stackTraceLimit = MAX_FRAMES + 1;
    Error.prepareStackTrace = (_error, sites) => sites;
    const [here, above] = [stackAbove(undefined), stackAbove(probe)];
    // V8 gives text if the app was itself formatting a stack.
    if (typeof here === 'string' || typeof above === 'string') {
      return { frames: framesIn(String(above)), isBusy: true };
    }
    // The first is the inspector's expression.
    const sites = above.slice(1);
    // From Node 24 on, no JavaScript runs between two promises' callbacks. So if a native call was the
    // last thing in one, the probe comes at the start of the next, where the app has no caller yet.
    const mayBeNext = NODE_MAJOR >= 24 && !sites.slice(isLate ? 1 : 0).some(isRunningInApp);
    const top = sites.map((site) => site.getFileName()).find((file) => file && !isNodes(file));
    if (isEmitting() || top === here[0]?.getFileName() || (sites[0] && mayBeMatching(sites[0]))) {
      const frames = sites.map((site) => `    at ${site}`).join('\n');
      return { frames, isBusy: true, mayBeNext, places: sites.flatMap(placeOf).join('\n') };
    }
    // Node's own formatter knows the source maps of loaders.
    Object.assign(Error, { prepareStackTrace: undefined });
    const frames = framesIn(keepingLastMatch(() => String(stackAbove(probe))));
    return { frames, isBusy: false, mayBeNext };
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
}

function stackAbove(callee: (() => void) | undefined): NodeJS.CallSite[] | string {
  const holder = { stack: '' };
  Error.captureStackTrace(holder, callee);
  return holder.stack;
}

/** The first line is a heading, and the second the inspector's expression. */
const framesIn = (stack: string) => stack.split('\n').slice(2).join('\n');
/** A function's name, a URL's query and a made-up file's name can come from data, and are left out. */
function placeOf(site: NodeJS.CallSite): string[] {
  const [file = ''] = (site.getFileName() ?? '').split('?');
  const isFile =
    isAbsolute(file) || isNodes(file) || (file.startsWith('file:') && !file.includes('#'));
  return isFile ? [`    at ${file}:${site.getLineNumber()}:${site.getColumnNumber()}`] : [];
}

const isNodes = (file: string) => file.startsWith('node:');
const isRunningInApp = (site: NodeJS.CallSite) =>
  !site.isAsync() && !isNodes(site.getFileName() ?? '');
const LOOPS = ['for', 'while', 'do'];
const MATCHING = ['RegExp', 'Symbol.', 'match', 'replace', 'search', 'split', 'exec', 'test'];

/** Until Node 24, a regular expression run in the middle of another changes its result, or crashes V8. */
function mayBeMatching(site: NodeJS.CallSite): boolean {
  const file = site.getFileName();
  if (!file) {
    return NODE_MAJOR < 24 && MATCHING.some((word) => String(site).includes(word));
  }
  // On Node 20 an optimized test() has no frame. Node's own code never calls it, but its dependencies do.
  return NODE_MAJOR < 22 && (isNodes(file) ? file.includes('/deps/') : mayBeInCall(site, file));
}

/** True unless the source shows that the frame stands at a loop or at its function's start. */
function mayBeInCall(site: NodeJS.CallSite, file: string): boolean {
  try {
    const source = readFileSync(file.startsWith('file:') ? new URL(file) : file, 'utf8');
    // A loader may have rewritten it, and the position then means nothing here.
    if (createHash('sha256').update(source).digest('hex') !== site.getScriptHash()) {
      return true;
    }
    const at = site.getPosition();
    const isAt = (word: string) =>
      source.startsWith(word, at) && ' ({\r\n'.includes(source[at + word.length] as string);
    const head = source.slice(
      at - Number(site.getColumnNumber()) + Number(site.getEnclosingColumnNumber()),
      at,
    );
    const isAtParameters = source[at] === '(' && !head.includes('(') && !head.includes('=>');
    const isAtStart =
      site.getLineNumber() === site.getEnclosingLineNumber() && (head === '' || isAtParameters);
    return !(isAtStart || LOOPS.some(isAt));
  } catch {
    return true;
  }
}

/** The interrupted code may be about to read `RegExp.$1` and its like, which every match overwrites. */
export function keepingLastMatch<Result>(work: () => Result): Result {
  const { input, lastMatch, $1, $2, $3, $4, $5, $6, $7, $8, $9 } = RegExp;
  const groups = [$1, $2, $3, $4, $5, $6, $7, $8, $9];
  const start = RegExp.leftContext.length;
  try {
    return work();
  } finally {
    // They cannot be set, so this matches the same stretches of the same text again.
    const captures = groups
      .slice(0, groups.findLastIndex(Boolean) + 1)
      .map(
        (text) =>
          `(?=[^]{${Math.max(0, input.indexOf(text, start) - start)}}([^]{${text.length}})|)`,
      );
    const again = new RegExp(`${captures.join('')}[^]{${lastMatch.length}}`, 'y');
    again.lastIndex = start;
    try {
      again.test(input);
    } catch {
      // V8 has no room to repeat a match of millions of characters.
    }
  }
}
