/** Stack frames are searched apart from the text around them, so that no finding runs over them. */
import type { Finding } from './finding.js';

/** A frame follows a line break, which may be escaped, and ends in a V8 or Java location. */
const FRAME = String.raw`(?:\r?\n|\\n)[ \t]{1,64}at (?:(?! at )[^\n]){0,512}?(?::\d+:\d+\)?|:\d+\)|<anonymous>\)|\((?:native|index \d+)\)|(?<=at )<anonymous>)`;
const FIRST_FRAME = new RegExp(FRAME, 'g');
const NEXT_FRAME = new RegExp(FRAME, 'y');

/** Where the first run of frames from `from` on starts and ends. */
export function framesIn(text: string, from = 0): [start: number, end: number] | undefined {
  FIRST_FRAME.lastIndex = from;
  const first = FIRST_FRAME.exec(text);
  if (!first) {
    return undefined;
  }
  let end = FIRST_FRAME.lastIndex;
  for (NEXT_FRAME.lastIndex = end; NEXT_FRAME.test(text); ) {
    end = NEXT_FRAME.lastIndex;
  }
  return [first.index, end];
}

const SHORTEST_FRAME = '\n at a:1:1';

/** False for most texts, at next to no cost. */
export const mayHaveFrames = (text: string): boolean =>
  text.length >= SHORTEST_FRAME.length &&
  (text.includes('\n') || text.includes('\\n')) &&
  text.includes('at ');

/** @param search Searches one part of `text`. The last one is cut if the whole is. */
export function searchAroundFrames(
  text: string,
  search: (part: string, place: 'frames' | 'last' | 'earlier') => Finding[],
): Finding[] {
  const found: Finding[] = [];
  const searchPart = (start: number, end: number, isFrames: boolean) => {
    const part = text.slice(start, end);
    const place = isFrames ? 'frames' : end === text.length ? 'last' : 'earlier';
    for (const one of search(part, place)) {
      // A frame can hold a secret, such as a URL's, but that ends with its line.
      const lineEnd = isFrames ? part.slice(one.start, one.end).search(/\r?\n/) : -1;
      one.end = start + (lineEnd < 0 ? one.end : one.start + lineEnd);
      one.start += start;
      found.push(one);
    }
  };
  let position = 0;
  for (let frames = framesIn(text); frames; frames = framesIn(text, position)) {
    searchPart(position, frames[0], false);
    searchPart(...frames, true);
    position = frames[1];
  }
  if (position < text.length) {
    searchPart(position, text.length, false);
  }
  return found;
}
