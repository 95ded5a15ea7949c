/** Finds where the value of a `key: value` or `key=value` pair ends, in text of any format. */
import { codeAt, searchFrom } from '../../text/char-codes.js';
import { inUrl, quoted, type TextRange } from '../../text/finding.js';
import { GENERATED_KEY } from '../../text/prose.js';
import type { SearchInput } from '../../text/search-input.js';
import { closingBracket, closingQuote, isQuote, stringAt } from '../quotes.js';
import type { PairKey } from './key.js';

/** Keys whose values have spaces and semicolons in them. */
const WHOLE_LINE_KEY = /(?:authorization|cookies?)$/i;

// A quote ends a bare value only where it can be the end of an enclosing string.
const ENCLOSING_QUOTE = String.raw`["'](?:[\s,;:)}\]>]|\/>|$)|<\/`;
const ends = (delimiters: string) => new RegExp(`[${delimiters}]|${ENCLOSING_QUOTE}`, 'g');
const END_OF_JSON_VALUE = /[\s,}\]]/g;
const END_OF_QUERY_VALUE = ends(String.raw`\s&`);
const END_OF_PATH_PARAMETER = ends(String.raw`\s;?#`);
const TOKEN_THEN_WORDS = /(?=[A-Za-z]{0,64}[^A-Za-z\s])\S{6,2048} [a-z]{2,12} /y;
const END_OF_SETTING = ends(String.raw`\r\n;`);
/** Also matches a quoted parameter, as in `Digest realm="a", …`, whose quotes end nothing. */
const END_OF_LINE = new RegExp(
  String.raw`=(?!["'][\s,;)}\]>])(?:"[^"\r\n]*"|'[^'\r\n]*')|${ends(String.raw`\r\n`).source}`,
  'g',
);
/** Only a connection string has names with spaces; elsewhere the space ends the value. */
const NEXT_SETTING = String.raw`; ?(?:(?:user|data|initial|integrated|persist|connect|connection|application|trust|multiple|max|min|ssl|command) [\w ]{1,24}|\w{1,32} ?)=`;
const END_OF_WORD = new RegExp(
  String.raw`&[\w.%[\]-]{1,64}=|${NEXT_SETTING}|${ends(String.raw`\s`).source}`,
  'gi',
);
/** A word that only announces the credential after it. */
const SCHEME =
  /(?:bearer|basic|token|api[-_]?key|key|jwt|bot|negotiate|ntlm|dpop|ssws|splunk|sharedkey|(digest|oauth|hawk|signature|aws4-hmac-sha256)) {1,8}(?=\S)/iy;
/** What `util.inspect` writes before the contents, as in `Uint8Array(2) [ 1, 2 ]`. */
const CLASS_NAME =
  /(?:[A-Z]\w{0,64}(?:\(\d{1,10}\))?|[a-z]\w{0,64}(?= \{\n)|\[\w{1,64}: null prototype\])(?: \[\w{1,64}\])? (?=[{[])/y;

/** Where the bracket opens, if the value at `start` is an object or a list. */
export function containerAt(text: string, start: number): number | undefined {
  if (isQuote(text[start])) {
    return undefined;
  }
  CLASS_NAME.lastIndex = start;
  const open = CLASS_NAME.test(text) ? CLASS_NAME.lastIndex : start;
  return text[open] === '{' || text[open] === '[' ? open : undefined;
}

/** The value that starts at `start`, without its quotes. */
export function valueAt(
  input: SearchInput,
  start: number,
  key: PairKey,
  separator: string,
): TextRange {
  const { text } = input;
  const first = text.charAt(start);
  if (first === '"' && text.startsWith('"""', start)) {
    return { start: start + 3, end: input.endAt('"""', start + 3) };
  }
  if (isQuote(first)) {
    const close = closingQuote(text, start);
    const end = close < text.length ? close : input.endOfUnclosedString(first, start);
    return stringAt(text, start, end);
  }
  const isJson = key.isQuoted && text[key.start] === '"' && separator !== '=';
  if (text.startsWith('<Buffer ', start)) {
    const end = input.endAt('>', start);
    return { start, end: text[end] === '>' ? end + 1 : end };
  }
  const open = containerAt(text, start);
  if (open !== undefined) {
    const end = closingBracket(text, open) ?? input.endOfUnclosed(open);
    if (open > start) {
      return { start, end: Math.max(end, bareValueAt(text, start, key, separator).end) };
    }
    // In `password={a}b` the brackets are only part of the value.
    if (isJson || !/[^\s,;)}\]"'\\]/.test(text.charAt(end))) {
      return { start, end, encode: isJson ? quoted : undefined };
    }
  }
  if (key.isQuoted && separator !== '=') {
    const end = searchFrom(END_OF_JSON_VALUE, text, start);
    return { start, end, encode: isJson ? quoted : undefined };
  }
  return bareValueAt(text, start, key, separator);
}

function bareValueAt(text: string, start: number, key: PairKey, separator: string): TextRange {
  const before = text.charAt(key.start - 1);
  if (separator === '=' && /[?&#]/.test(before)) {
    return queryValue(text, start, searchFrom(END_OF_QUERY_VALUE, text, start));
  }
  let pattern = END_OF_WORD;
  if (WHOLE_LINE_KEY.test(key.name) || (separator === ':' && fillsLine(text, start, key))) {
    pattern = END_OF_LINE;
  } else if (separator === '=' && before === ';') {
    pattern = /sessionid$/i.test(key.name) ? END_OF_PATH_PARAMETER : END_OF_SETTING;
  }
  SCHEME.lastIndex = start;
  const scheme = SCHEME.exec(text);
  // Some schemes are followed by a list of parameters.
  pattern = scheme?.[1] ? END_OF_LINE : pattern;
  const from = start + (scheme?.[0].length ?? 0);
  let end = pattern === END_OF_LINE ? endOfLine(text, start) : searchFrom(pattern, text, from);
  if (text[end] === '&') {
    return queryValue(text, start, end);
  }
  const isBlock =
    /^[|>][+-]?$/.test(text.slice(start, Math.min(end, start + 3))) ||
    (text.slice(key.start, start).includes('\n') && startsLine(text, key.start));
  if (pattern === END_OF_LINE && isBlock) {
    return { start, end: endOfYamlBlock(text, key.start, end) };
  }
  while (end > start + 1 && /[,;)\\]/.test(text.charAt(end - 1))) {
    end--;
  }
  return { start, end };
}

/** As in YAML or a header. A token has no spaces, so words after one are a message's. */
function fillsLine(text: string, start: number, key: PairKey): boolean {
  if (!startsLine(text, key.start)) {
    return startsLine(text, start);
  }
  TOKEN_THEN_WORDS.lastIndex = start;
  return !((key.name.includes(' ') || TOKEN_THEN_WORDS.test(text)) && GENERATED_KEY.test(key.name));
}

function endOfLine(text: string, from: number): number {
  let end = searchFrom(END_OF_LINE, text, from);
  while (text[end] === '=') {
    end = searchFrom(END_OF_LINE, text, END_OF_LINE.lastIndex);
  }
  return end;
}

function queryValue(text: string, start: number, rawEnd: number): TextRange {
  const end = text[rawEnd - 1] === '\\' ? rawEnd - 1 : rawEnd;
  const value = new URLSearchParams(`v=${text.slice(start, end)}`).get('v') ?? '';
  return { start, end, value, encode: inUrl };
}

/** Whether only an indentation, and the dash of a YAML item, stand before `index` in its line. */
export function startsLine(text: string, index: number): boolean {
  const floor = Math.max(0, index - 40);
  let start = text[index - 1] === ' ' && text[index - 2] === '-' ? index - 2 : index;
  while (start > floor && (text[start - 1] === ' ' || text[start - 1] === '\t')) {
    start--;
  }
  return start <= floor || text[start - 1] === '\n';
}

function indentOf(text: string, keyStart: number): number {
  return / *(?:- )?$/.exec(text.slice(Math.max(0, keyStart - 40), keyStart))?.[0].length ?? 0;
}

/** Not a nested key, which is judged by itself, and not a line of a stack. */
const NEXT_LINE = /\r?\n([ \t]{1,64})(?!\s|at |#|(?:- )?["']?[\w.-]{1,64}["']?:(?:\s|$))(?=.)/y;

/** Where the value starts if it stands on the next line, indented; else `from`. */
export function skipToIndented(text: string, from: number, key: PairKey): number {
  if (codeAt(text, from) > 0x0d) {
    return from;
  }
  NEXT_LINE.lastIndex = from;
  const indent = NEXT_LINE.exec(text)?.[1]?.length ?? 0;
  const least = indent > 0 && startsLine(text, key.start) ? indentOf(text, key.start) : 0;
  return indent > least ? NEXT_LINE.lastIndex : from;
}

/** A YAML block runs on while its lines are indented further than its key. */
function endOfYamlBlock(text: string, keyStart: number, from: number): number {
  const indent = indentOf(text, keyStart);
  return searchFrom(new RegExp(`\\r?\\n {0,${indent}}\\S`, 'g'), text, from);
}
