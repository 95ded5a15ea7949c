/** Applies the markers that judge a key by its neighbours to XML, forms and `key=value` lines. */
import type { Marker } from '../keys/markers.js';
import { isByUser, type KeyJudge } from '../keys/verdicts.js';
import { MAX_DEPTH, MAX_WIDTH } from '../limits.js';
import { percentDecoded } from '../text/encodings.js';
import { addIfSecret, type Finding, inUrl, type TextRange, valueIn } from '../text/finding.js';
import { characterDataAt } from './markup.js';

/** The keys and values of one element, or those of a form that share a prefix. */
interface Group {
  owner: string;
  entries: { key: string; range: TextRange }[];
}

const TAG = /<(\/?)(?:[\w-]{1,64}:)?([A-Za-z_][\w.-]{0,127})(\s[^<>]*)?>/g;
const ATTRIBUTE = /\s(?:[\w-]{1,64}:)?([\w.-]{1,64})=(?:"([^"]*)"|'([^']*)')/g;
/** In quotes, in a form or a line of pairs, or after a colon up to the next comma. */
const PAIR =
  /(?<![\w.%[\]-])([A-Za-z][\w.%[\]-]{0,127})(?:="([^"\n]{0,256})"|=([^&\s;,"<>]*)|: ([^\n\r,;:={}"']{1,256})(?![^\n\r,;]))/g;
const PREFIX_AND_KEY = /^(.*)[.[]([^.[\]]+)\]?$/;

function elementsOf(text: string): Group[] {
  const open: Group[] = [];
  const all: Group[] = [];
  let contentStart: number | undefined;
  for (const { 0: tag, 1: slash, 2: name = '', 3: attributes = '', index } of text.matchAll(TAG)) {
    if (slash) {
      // Elements that are never closed, as in HTML, end with the one around them.
      const depth = open.findLastIndex(({ owner }) => owner === name);
      open.length = depth < 0 ? open.length : depth;
      if (contentStart !== undefined) {
        const range = characterDataAt(text, contentStart) ?? { start: contentStart, end: index };
        open.at(-1)?.entries.push({ key: name, range });
      }
      contentStart = undefined;
      continue;
    }
    const group: Group = { owner: name, entries: [] };
    const offset = index + tag.length - 1 - attributes.length;
    for (const match of attributes.matchAll(ATTRIBUTE)) {
      const end = offset + match.index + match[0].length - 1;
      const start = end - (match[2] ?? match[3] ?? '').length;
      group.entries.push({ key: match[1] as string, range: { start, end } });
    }
    if (all.length === 0) {
      // A fragment has no root, and its elements are neighbours all the same.
      all.push({ owner: '', entries: [] });
      open.push(all[0] as Group);
    }
    all.push(group);
    const hasContent = !attributes.endsWith('/') && open.length < 2 * MAX_DEPTH;
    contentStart = hasContent ? index + tag.length : undefined;
    if (hasContent) {
      open.push(group);
    }
  }
  return all;
}

function pairsOf(text: string): Group[] {
  const groups = new Map<string, Group>();
  for (const { 0: pair, 1: name = '', 2: quoted, 3: bare, 4: listed, index } of text.matchAll(
    PAIR,
  )) {
    const whole = percentDecoded(name);
    const [, prefix = '', key = whole] = PREFIX_AND_KEY.exec(whole) ?? [];
    const end = index + pair.length - Number(quoted !== undefined);
    const range: TextRange = { start: end - (quoted ?? bare ?? listed ?? '').length, end };
    if (bare !== undefined && (/[?&]/.test(text.charAt(index - 1)) || text[end] === '&')) {
      range.value = percentDecoded(bare.replaceAll('+', ' '));
      range.encode = inUrl;
    }
    const group = groups.get(prefix) ?? { owner: prefix, entries: [] };
    groups.set(prefix, group);
    group.entries.push({ key, range });
  }
  return [...groups.values()];
}

/** @param markers Those that have `owns`. */
export function findBesideNeighbours(
  text: string,
  markers: readonly Marker[],
  judge: KeyJudge,
  found: Finding[],
): void {
  const possible = markers.filter(({ hint }) => hint.test(text));
  if (possible.length === 0) {
    return;
  }
  const groups = text.includes('</') || text.includes('/>') ? elementsOf(text) : pairsOf(text);
  for (const { owner, entries } of groups) {
    // As in fields, the first marker that hides or spares a value decides.
    const decided = new Set<TextRange>();
    for (const { marks, owns, hides } of entries.length > 0 ? possible : []) {
      const isMarked =
        owns?.(owner) ??
        entries
          .slice(0, MAX_WIDTH)
          .some(({ key, range }) => marks.get(key)?.(valueIn(text, range)));
      for (const { key, range } of isMarked ? entries : []) {
        const verdict = hides.get(key);
        const isOpen = verdict && !decided.has(range) && !isByUser(judge(key));
        if (isOpen && addIfSecret(text, range, verdict, found)) {
          decided.add(range);
        }
      }
    }
  }
}
