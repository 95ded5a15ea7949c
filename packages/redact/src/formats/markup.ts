/** Finds the contents of sensitive XML elements and multipart fields. */

import { describesSecret, verdictInside } from '../keys/secret-objects.js';
import { dependsOnValue, type KeyJudge, type KeyVerdict } from '../keys/verdicts.js';
import { addIfSecret, type Finding, type TextRange } from '../text/finding.js';
import type { SearchInput } from '../text/search-input.js';

export const MARKUP_HINT = /<[a-z\x80-\uffff]|form-data/i;

const OPENING_TAG = /<([A-Za-z_\x80-\uffff][\w.:\x80-\uffff-]{0,127})(\s[^<>]*)?>/g;
const SIMPLE_ELEMENT = /(\s*<(?:\w+:)?([\w.-]+)>)([^<]*)<\/[\w.:-]+>/gy;
const NAME_ATTRIBUTE = /\s(?:name|key)=["']([^"']{1,128})["']/i;
const NAME_THEN_VALUE = /([^<]{1,128})<\/[\w:]{1,64}>\s{0,64}<((?:\w{1,32}:)?value)>/iy;
const CHARACTER_DATA = /(\s{0,64}<!\[CDATA\[)([^<\]]{1,1024})\]\]>/y;
const PART_HEADERS = /form-data; ?name="?([^"\r\n;]{1,128})(?:[^\r\n]{0,512}\r?\n){1,8}?\r?\n/gi;

export function findInMarkup(input: SearchInput, judge: KeyJudge, found: Finding[]): void {
  const { text } = input;
  if (text.includes('<')) {
    findElements(input, judge, found);
  }
  PART_HEADERS.lastIndex = 0;
  for (let match = PART_HEADERS.exec(text); match; match = PART_HEADERS.exec(text)) {
    const verdict = judge(match[1] as string);
    if (typeof verdict === 'object') {
      const start = PART_HEADERS.lastIndex;
      const end = endOfPart(text, match.index, start);
      addIfSecret(text, { start, end: text[end - 1] === '\r' ? end - 1 : end }, verdict, found);
      PART_HEADERS.lastIndex = end;
    }
  }
}

/** A value can have lines that start with dashes, so look for the boundary that came before it. */
function endOfPart(text: string, headersAt: number, from: number): number {
  const before = text.slice(Math.max(0, headersAt - 200), headersAt);
  const boundary = /(--[^\r\n]{1,70})\r?\n[^\n]*$/.exec(before)?.[1] ?? '--';
  const end = text.indexOf(`\n${boundary}`, from);
  // With no boundary after it, the part was cut.
  return end < 0 ? text.length : end;
}

/** The contents of a short CDATA section, if one opens at `start`. */
export function characterDataAt(text: string, start: number): TextRange | undefined {
  CHARACTER_DATA.lastIndex = start;
  const [, opening, data] = CHARACTER_DATA.exec(text) ?? [];
  const from = start + (opening?.length ?? 0);
  return data === undefined ? undefined : { start: from, end: from + data.length };
}

function findElements(input: SearchInput, judge: KeyJudge, found: Finding[]): void {
  const { text } = input;
  OPENING_TAG.lastIndex = 0;
  for (let match = OPENING_TAG.exec(text); match; match = OPENING_TAG.exec(text)) {
    const attributes = match[2] ?? '';
    let tag = match[1] as string;
    let start = OPENING_TAG.lastIndex;
    const localName = tag.slice(tag.indexOf(':') + 1);
    let verdict = judge(localName) ?? judge(NAME_ATTRIBUTE.exec(attributes)?.[1] ?? '');
    if (localName.endsWith('Assertion') && /saml/i.test(tag + attributes)) {
      verdict = judge('samlAssertion');
    } else if (/^(?:name|key)$/i.test(localName)) {
      NAME_THEN_VALUE.lastIndex = start;
      const pair = NAME_THEN_VALUE.exec(text);
      if (pair) {
        verdict = judge(pair[1] as string);
        tag = pair[2] as string;
        start = NAME_THEN_VALUE.lastIndex;
      }
    }
    const isEmpty = attributes.endsWith('/') || /^(?:input|meta)$/i.test(tag);
    if (typeof verdict !== 'object' || isEmpty) {
      continue;
    }
    if (dependsOnValue(verdict)) {
      // An element with others in it is no secret itself, and they are searched in turn.
      const range = characterDataAt(text, start) ?? { start, end: input.endAt('<', start) };
      OPENING_TAG.lastIndex = range.end;
      addIfSecret(text, range, verdict, found);
      continue;
    }
    const closing = input.indexOf(`</${tag}`, start);
    if (closing < 0 && !opensElement(input, match.index, start)) {
      continue;
    }
    const end = closing < 0 ? input.endOfUnclosed(start) : closing;
    const content = text.slice(start, end);
    if (
      closing < 0 ||
      !content.includes('<') ||
      !findInChildren(content, start, verdict, judge, found)
    ) {
      addIfSecret(text, { start, end }, verdict, found);
    }
    OPENING_TAG.lastIndex = end;
  }
}

/** False unless `content` is only simple elements, of which some describe the secret. */
function findInChildren(
  content: string,
  offset: number,
  outer: KeyVerdict,
  judge: KeyJudge,
  found: Finding[],
): boolean {
  const children = Array.from(content.matchAll(SIMPLE_ELEMENT));
  const names = children.map(({ 2: name = '' }) => name);
  const covered = children.reduce((sum, [whole]) => sum + whole.length, 0);
  if (covered < content.trimEnd().length || !describesSecret(outer, names)) {
    return false;
  }
  for (const { 1: opening = '', 2: name = '', 3: value = '', index } of children) {
    const start = offset + index + opening.length;
    const verdict = verdictInside(outer, name, judge(name), false);
    addIfSecret(content, { start, end: start + value.length, value }, verdict, found);
  }
  return true;
}

/** Tells a tag that is never closed from a placeholder (`login <token>`) or a type (`Promise<Token>`). */
function opensElement(
  { text, isCut }: SearchInput,
  tagStart: number,
  contentStart: number,
): boolean {
  const before = text.slice(Math.max(0, tagStart - 64), tagStart);
  const next = text.charAt(contentStart);
  const followsTag = before.trimEnd().endsWith('>') && (isCut || !before.endsWith('> '));
  return (
    followsTag ||
    /[A-Za-z\d<\xc0-\u1fff\u3040-\ud7ff]/.test(next) ||
    (before === '' && (isCut || !/[\s:.,]/.test(next)))
  );
}
