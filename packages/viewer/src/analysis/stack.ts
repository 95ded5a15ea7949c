/** A stack's text as it is shown, with the frames of libraries folded. */
import { frameOf } from '@org/telemetry-errors/frames';

const PYTHON_FRAME = /^\s+File "/;

interface StackPart {
  kind: 'text' | 'app' | 'library';
  lines: string[];
}

function kindOf(line: string): StackPart['kind'] {
  const frame = frameOf(line);
  return frame ? (frame.isApp ? 'app' : 'library') : 'text';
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
