/** Strings and brackets as JSON, JavaScript and their relatives write them. */
import { codeAt } from '../text/char-codes.js';
import { insideQuotes, type TextRange } from '../text/finding.js';

export const QUOTE = 0x22;
const APOSTROPHE = 0x27;
export const BACKSLASH = 0x5c;
export const OPEN_ARRAY = 0x5b;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;

export const isQuote = (character: string | undefined): boolean =>
  character === '"' || character === "'" || character === '`';

/** The contents of the string that opens at `open`. They end with the text if it is never closed. */
export function stringAt(text: string, open: number, end = closingQuote(text, open)): TextRange {
  const raw = text.slice(open + 1, end);
  return {
    start: open + 1,
    end,
    value: raw.includes('\\') ? parseOr(raw) : undefined,
    encode: insideQuotes,
  };
}

function parseOr(raw: string): string {
  try {
    return JSON.parse(`"${raw}"`);
  } catch {
    // As `util.inspect` writes it.
    return raw.replace(/\\(['"`\\])/g, '$1');
  }
}

/** The text's length if there is none. */
export function closingQuote(text: string, open: number): number {
  const { length } = text;
  const quote = codeAt(text, open);
  for (let index = open + 1; index < length; index++) {
    const code = codeAt(text, index);
    if (code === BACKSLASH) {
      index++;
    } else if (code === quote) {
      // SQL and connection strings escape a quote by doubling it.
      if (index + 1 === length || codeAt(text, index + 1) !== quote || index === open + 1) {
        return index;
      }
      index++;
    }
  }
  return length;
}

/** Just past the bracket that closes the one at `open`. */
export function closingBracket(text: string, open: number): number | undefined {
  const { length } = text;
  let depth = 0;
  for (let index = open; index < length; index++) {
    const code = codeAt(text, index);
    if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      depth++;
    } else if (code === BACKSLASH) {
      index++;
    } else if (code === QUOTE || code === APOSTROPHE) {
      index = closingQuote(text, index);
    } else if ((code === CLOSE_ARRAY || code === CLOSE_OBJECT) && --depth === 0) {
      return index + 1;
    }
  }
  return undefined;
}
