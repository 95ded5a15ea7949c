/** Tells the app's frames from those of libraries, in the stacks of Node, Python and the JVM. */

/** A frame ends in a location, which prose that begins with "at" does not. */
const FRAME = /^\s+at .*(?:\)|:\d+|<anonymous>)(?: \{)?\s*$|^\s+File ".*", line \d+/;
const PYTHON_FRAME = /^\s+File "/;
const LIBRARY =
  /[\\/](?:node_modules|site-packages|dist-packages|lib[\\/]python[\d.]*)[\\/]|[( ]node:|\(node_modules[\\/]|\((?:<anonymous>|native|index \d+)\)|at <anonymous>|at (?:java|javax|jdk|sun|kotlin)\./;
/** Our own bundle, which is outside node_modules when the package is linked. */
const OURS = /[\\/]dist[\\/]core\.cjs:/;
const TOP_FRAMES = 3;
const MAX_FRAME_CHARS = 1_000;

export interface StackPart {
  kind: 'text' | 'app' | 'library';
  lines: string[];
}

function kindOf(line: string): StackPart['kind'] {
  if (line.length > MAX_FRAME_CHARS || !FRAME.test(line)) {
    return 'text';
  }
  return LIBRARY.test(line) || OURS.test(line) ? 'library' : 'app';
}

/** The stack in its own order, as runs of lines of one kind. */
export function stackParts(stack: string): StackPart[] {
  const parts: StackPart[] = [];
  let isUnderPythonFrame = false;
  for (const line of stack.trimEnd().split(/\r?\n/)) {
    const last = parts.at(-1);
    // Python shows the source under each frame.
    const isSource: boolean = isUnderPythonFrame && line.startsWith('    ');
    const kind = isSource && last ? last.kind : kindOf(line);
    isUnderPythonFrame = isSource || PYTHON_FRAME.test(line);
    if (last?.kind === kind) {
      last.lines.push(line);
    } else {
      parts.push({ kind, lines: [line] });
    }
  }
  return parts;
}

/** The app's frames nearest to the throw. */
export function topFrames(stack: string): string[] {
  const frames = stack.split(/\r?\n/).filter((line) => kindOf(line) === 'app');
  return (PYTHON_FRAME.test(frames[0] ?? '') ? frames.toReversed() : frames)
    .slice(0, TOP_FRAMES)
    .map((line) => line.trim().replace(/^at (?:async )?/, ''));
}

/** What stands in place of a run of library frames, such as `7 frames in express, node`. */
export function foldLabel({ lines }: StackPart): string {
  const frames = lines.filter((line) => kindOf(line) === 'library');
  const names = new Set(
    frames.flatMap(
      (line) =>
        /^.*(?:node_modules|-packages)[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/
          .exec(line)?.[1]
          ?.replace('\\', '/') ?? (/[( ]node:/.test(line) ? 'node' : []),
    ),
  );
  const where = names.size > 0 ? ` in ${[...names].slice(0, 4).join(', ')}` : '';
  return `${frames.length} library frame${frames.length === 1 ? '' : 's'}${where}`;
}
