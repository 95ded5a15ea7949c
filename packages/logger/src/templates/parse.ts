/** The widest that a hole can be padded, in characters. */
const MAX_ALIGNMENT_CHARS = 200;

export interface Hole {
  name: string;
  /** `@` keeps the structure, as no operator does too; `$` makes text. */
  operator: '' | '@' | '$';
  /** Padded to this width: on the left if positive, on the right if negative. */
  alignment: number;
  format: string | undefined;
  /** The hole as it was written. */
  source: string;
}

/** Text and holes in turn: `literals` has one more item than `holes`. */
export interface ParsedTemplate {
  literals: string[];
  holes: Hole[];
}

/** In a function, since a pattern with `\p{L}` is slow to build as we load. */
const tokenPattern = () =>
  /\{\{|\}\}|\{([@$]?)([\p{L}\p{N}_][\p{L}\p{N}_.]*)(?:,(-?\d+))?(?::([^{}]+))?\}|[{}]/gu;

/**
 * Parses the syntax of messagetemplates.org. Braces that make no hole are text. If there are any,
 * doubled ones are text too, so that JSON in a message comes out whole.
 */
export function parseTemplate(text: string): ParsedTemplate {
  // `{a: 1}` is an object written out; a format does not start with a space or a quote.
  const isHole = (token: RegExpExecArray) =>
    token[2] !== undefined && !/^[ "']/.test(token[4] ?? '');
  const tokens = [...text.matchAll(tokenPattern())];
  const hasStrayBraces = tokens.some(
    (token) => !isHole(token) && !/^(?:\{\{|\}\})$/.test(token[0]),
  );
  const parsed: ParsedTemplate = { literals: [], holes: [] };
  let literal = '';
  let position = 0;
  for (const token of tokens) {
    const [source, operator = '', name = '', alignment = '0', format] = token;
    literal += text.slice(position, token.index);
    position = token.index + source.length;
    if (!isHole(token)) {
      literal += hasStrayBraces ? source : source.charAt(0);
      continue;
    }
    parsed.literals.push(literal);
    literal = '';
    parsed.holes.push({
      name,
      operator: operator as Hole['operator'],
      alignment: Math.max(-MAX_ALIGNMENT_CHARS, Math.min(MAX_ALIGNMENT_CHARS, Number(alignment))),
      format,
      source,
    });
  }
  parsed.literals.push(literal + text.slice(position));
  return parsed;
}
