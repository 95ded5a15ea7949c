/** Finds where the value of a `key: value` or `key=value` pair ends, in text of any format. */
import { type Finding, insideQuotes, inUrl, quoted } from './finding.js';
import type { PairKey } from './pair-key.js';

export type Extent = Omit<Finding, 'hide'>;

/** Keys whose values have spaces and semicolons in them. */
const WHOLE_LINE_KEY = /(?:authorization|cookies?)$/i;

// A quote ends a bare value only where it can be the end of an enclosing string.
const ENCLOSING_QUOTE = String.raw`["'](?:[\s,;:)}\]>]|\/>|$)|<\/`;
const ends = (delimiters: string) => new RegExp(`[${delimiters}]|${ENCLOSING_QUOTE}`, 'g');
const END_OF_JSON_VALUE = /[\s,}\]]/g;
const END_OF_QUERY_VALUE = ends(String.raw`\s&`);
const END_OF_SETTING = ends(String.raw`\r\n;`);
const END_OF_LINE = ends(String.raw`\r\n`);
const END_OF_WORD = new RegExp(
  String.raw`[;&](?=[\w ]{1,32}=)|${ends(String.raw`\s`).source}`,
  'g',
);

/**
 * The value that starts at `start`, without its quotes. One that is never closed, as in a text that
 * was cut short, runs to the end.
 */
export function valueAt(text: string, start: number, key: PairKey, separator: string): Extent {
  const first = text.charAt(start);
  if (text.startsWith('"""', start)) {
    return { start: start + 3, end: indexOrEnd(text, '"""', start + 3) };
  }
  if (first === '"' || first === "'" || first === '`') {
    return stringAt(text, start);
  }
  const isJson = key.isQuoted && text[key.start] === '"' && separator !== '=';
  if (first === '{' || first === '[') {
    const end = closingBracket(text, start);
    // In `password={a}b` the brackets are only part of the value.
    if (isJson || !/[^\s,;)}\]"'\\]/.test(text.charAt(end))) {
      return { start, end, fit: isJson ? quoted : undefined };
    }
  }
  if (key.isQuoted && separator !== '=') {
    return { start, end: search(text, END_OF_JSON_VALUE, start), fit: isJson ? quoted : undefined };
  }
  return bareValueAt(text, start, key, separator);
}

export function stringAt(text: string, open: number): Extent {
  const end = closingQuote(text, open);
  const extent: Extent = { start: open + 1, end, fit: insideQuotes };
  const raw = text.slice(open + 1, end);
  if (raw.includes('\\')) {
    extent.value = parseOr(raw);
  }
  return extent;
}

function parseOr(raw: string): string {
  try {
    return JSON.parse(`"${raw}"`);
  } catch {
    return raw;
  }
}

function bareValueAt(text: string, start: number, key: PairKey, separator: string): Extent {
  const before = text.charAt(key.start - 1);
  if (separator === '=' && /[?&#]/.test(before)) {
    return queryValue(text, start, search(text, END_OF_QUERY_VALUE, start));
  }
  let pattern = END_OF_WORD;
  if (WHOLE_LINE_KEY.test(key.name) || (separator === ':' && startsLine(text, key.start))) {
    pattern = END_OF_LINE;
  } else if (separator === '=' && before === ';') {
    pattern = END_OF_SETTING;
  }
  let end = search(text, pattern, start);
  if (text[end] === '&') {
    return queryValue(text, start, end);
  }
  if (pattern === END_OF_LINE && /^[|>][+-]?$/.test(text.slice(start, Math.min(end, start + 3)))) {
    return { start, end: endOfYamlBlock(text, key.start, end) };
  }
  while (end > start + 1 && /[,;)\\]/.test(text.charAt(end - 1))) {
    end--;
  }
  return { start, end };
}

function queryValue(text: string, start: number, rawEnd: number): Extent {
  const end = text[rawEnd - 1] === '\\' ? rawEnd - 1 : rawEnd;
  const value = new URLSearchParams(`v=${text.slice(start, end)}`).get('v') ?? '';
  return { start, end, value, fit: inUrl };
}

function startsLine(text: string, index: number): boolean {
  return /(?:^|\n)[ \t]*$/.test(text.slice(Math.max(0, index - 40), index));
}

/** A YAML block runs on while its lines are indented further than its key. */
function endOfYamlBlock(text: string, keyStart: number, from: number): number {
  const indent = / *$/.exec(text.slice(Math.max(0, keyStart - 40), keyStart))?.[0].length ?? 0;
  return search(text, new RegExp(`\\r?\\n {0,${indent}}\\S`, 'g'), from);
}

function closingQuote(text: string, open: number): number {
  const quote = text[open];
  for (let index = open + 1; index < text.length; index++) {
    if (text[index] === '\\') {
      index++;
    } else if (text[index] === quote) {
      // SQL and connection strings escape a quote by doubling it.
      if (text[index + 1] !== quote || index === open + 1) {
        return index;
      }
      index++;
    }
  }
  return text.length;
}

export function closingBracket(text: string, open: number): number {
  let depth = 0;
  for (let index = open; index < text.length; index++) {
    const character = text[index];
    if (character === '\\') {
      index++;
    } else if (character === '"' || character === "'") {
      index = closingQuote(text, index);
    } else if (character === '{' || character === '[') {
      depth++;
    } else if ((character === '}' || character === ']') && --depth === 0) {
      return index + 1;
    }
  }
  return text.length;
}

function search(text: string, pattern: RegExp, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

export function indexOrEnd(text: string, needle: string, from: number): number {
  const index = text.indexOf(needle, from);
  return index < 0 ? text.length : index;
}
