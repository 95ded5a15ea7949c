/** Finds statements in any text, such as a message, and the values in them. */
import { searchFrom } from '../../text/char-codes.js';
import type { TextRange } from '../../text/finding.js';
import type { SearchInput } from '../../text/search-input.js';
import { readEmbedded } from './scanner.js';

const NAME = String.raw`[\w$."\x60[\]\\]{1,128}`;
const GAP = String.raw`\s{1,64}`;
const ALIAS = `(?:${GAP}(?:as${GAP})?${NAME})?`;
/** Each needs more than its first word, which prose has too. */
const STARTS = [
  String.raw`(?:insert(?: ignore| or \w{1,8})?|replace|upsert|merge)${GAP}into${GAP}${NAME}${ALIAS}\s{0,64}(?:\(|(?:values?|set|select|using)\b)`,
  String.raw`update${GAP}(?:only )?${NAME}${ALIAS}${GAP}(?:set\s|(?:inner |left )?join\s)`,
  String.raw`delete${GAP}from${GAP}${NAME}${ALIAS}${GAP}(?:where|using)\s`,
  String.raw`select${GAP}(?:[*($]|'[^'\n]{0,256}'(?:::| as )|distinct\s|case\s{1,64}when\s|top \d|\\?["\x60]${NAME}(?:[,.]| (?:as|from)\s)|\w{1,64}(?:[.(]|(?:\s{0,64},\s{0,64}${NAME}){0,64}(?:\(|${GAP}as${GAP}${NAME}(?:,|${GAP}from\s)|${GAP}from${GAP}${NAME}${ALIAS}${GAP}(?:where|join|inner|left|limit|order by|group by)\s)))`,
  String.raw`with${GAP}(?:recursive )?${NAME}${GAP}as\s{0,64}\(`,
  String.raw`call ${NAME}\(["'\d$?]`,
];
const START = new RegExp(String.raw`\b(?:${STARTS.join('|')})`, 'gi');
/** In capitals, less is enough. */
const CAPITAL_START =
  /\b(?:SELECT\s(?!(?:is|was|has|on|for|failed|took|timed|statement|query)\b)|EXEC(?:UTE)? [\w.[\]]{1,128} [@N']|SET PASSWORD\b)/g;

export const STATEMENT_HINT = /(?:into|update|delete|select|call|exec|execute|set)\s| as ?\(/i;

/** Logs put the bound values after the statement: Sequelize's after a semicolon. */
const BOUND_AFTER =
  /(?:; (?=["[{\d])|;?\s{1,8}(?:param(?:eter)?s|bindings|values|args): ?)([^\r\n]+)/iy;

export function hasStatement(text: string): boolean {
  return [START, CAPITAL_START].some((pattern) => searchFrom(pattern, text, 0) < text.length);
}

export function findInStatements(text: string, input: SearchInput): TextRange[] {
  const found: TextRange[] = [];
  let anyCase = -1;
  let capital = -1;
  for (let position = 0; position < text.length; ) {
    anyCase = anyCase < position ? searchFrom(START, text, position) : anyCase;
    capital = capital < position ? searchFrom(CAPITAL_START, text, position) : capital;
    const { literals, end } = readEmbedded(text, Math.min(anyCase, capital), input.isPostgres);
    position = end;
    for (const { kind, from, to, end: past } of literals) {
      const isOpen = to === text.length && past === to && kind !== 'number';
      position = isOpen ? input.endOfUnclosedString(text.charAt(from - 1), from) : position;
      found.push({
        start: kind === 'comment' && text[from] === ' ' ? from + 1 : from,
        end: isOpen ? position : to,
      });
    }
    BOUND_AFTER.lastIndex = position;
    const bound = BOUND_AFTER.exec(text)?.[1];
    if (bound !== undefined && !/^[\d.]+ ?m?s\b/.test(bound)) {
      position = BOUND_AFTER.lastIndex;
      found.push({ start: position - bound.length, end: position });
    }
  }
  return found;
}
