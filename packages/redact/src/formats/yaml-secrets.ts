/** The values of a Kubernetes Secret that is written as YAML. */
import type { TextRange } from '../text/finding.js';

export const YAML_SECRET_HINT = /kind: ["']?Secret(?:List)?["']?(?![^\r\n])/;

const DOCUMENT = /(?<=\n)---|$/g;
/** The indentation, then the key if the line has one. */
const LINE = /^( *(?:- )?)(?:([\w./"'-]+): *)?(.*)/gm;

export function findYamlSecrets(text: string): TextRange[] {
  const found: TextRange[] = [];
  let start = 0;
  for (const { index: end } of text.matchAll(DOCUMENT)) {
    const document = text.slice(start, end);
    if (YAML_SECRET_HINT.test(document)) {
      findValues(document, start, found);
    }
    start = end;
  }
  return found;
}

function findValues(document: string, offset: number, found: TextRange[]): void {
  /** The indentation of the open `data`, and that of its keys. */
  let outer = Infinity;
  let inner: number | undefined;
  for (const { 0: line, 1: indent = '', 2: key, 3: rest = '', index } of document.matchAll(LINE)) {
    if (line.trim() === '') {
      continue;
    }
    const isInside = indent.length > outer;
    if (isInside) {
      inner ??= indent.length;
    } else {
      outer = key === 'data' || key === 'stringData' ? indent.length : Infinity;
      inner = undefined;
    }
    const end = offset + index + line.length;
    // A line that is indented further goes on with a value, also if it reads like a pair.
    const length = indent.length > (inner ?? Infinity) ? line.length - indent.length : rest.length;
    if (outer < Infinity && !/^(?:[|>][+-]?|\{\})?$/.test(line.slice(line.length - length))) {
      found.push({ start: end - length, end, by: 'context' });
    }
  }
}
