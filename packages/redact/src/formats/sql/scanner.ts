/**
 * Finds the literals and comments of SQL in one pass. It knows no grammar, only how each dialect
 * quotes, so it also reads statements that are broken or cut short.
 */

import { searchFrom } from '../../text/char-codes.js';
import { isQuote } from '../quotes.js';

export type SqlDialect = 'postgresql' | 'mysql';

interface SqlLiteral {
  kind: 'string' | 'number' | 'comment';
  start: number;
  end: number;
  /** The same range without its quotes, prefix or comment marks. */
  from: number;
  to: number;
  /** In double quotes where a value can stand: a string to MySQL, and a name to PostgreSQL. */
  mayBeName?: boolean;
}

interface ScanOptions {
  dialect: SqlDialect | undefined;
  /** Whether a backslash escapes the next character of a plain string. */
  hasEscapes: boolean;
  /** The statement is part of another text, which goes on after it. */
  isEmbedded: boolean;
}

interface ScannedSql {
  /** In order, and none overlapping. One that is never closed runs to the end. */
  literals: SqlLiteral[];
  end: number;
  /** It has a numbered placeholder or a cast, outside its strings. */
  isPostgres: boolean;
}

const TOKENS = [
  // 1: a string's prefix and opening quote, as in `E'`, `_utf8mb4'` and Oracle's `q'[`.
  String.raw`((?:[benx]|u&|_\w{1,16}|n?q(?='[[({<!|]))?')`,
  // 2: a word or a placeholder, whose digits are no number.
  String.raw`([a-z_\x80-\uffff][\w$\x80-\uffff]*|[$?]\d+|(?<![\w\]):[]):\d+)`,
  // 3: a number.
  String.raw`((?:\d|(?<![\w"\x60\])])\.\d)(?:[\w.]|(?<=\de)[+-](?=\d))*)`,
  String.raw`--|/\*|\$(?:[a-z_\x80-\uffff][\w\x80-\uffff]{0,63})?\$|["\x60#=<>(),]`,
];
const NO_KEYWORD = String.raw`(?!(?:where|from|and|or|as|is|in|then|else|end|order|group|limit|like|between|returning)\b)`;
/** 4: what ends a statement in a message. knex puts a dash between it and the server's words. */
const MESSAGE_GOES_ON = String.raw`(;|\n[a-z ]{1,24}: | - (?!interval|date|time)(?=[a-z_]+:? ${NO_KEYWORD}[\w"'\x60])| (?:failed|took|returned|because|timed)(?=: | ${NO_KEYWORD}\w))`;
const TOKEN = new RegExp([...TOKENS, ';'].join('|'), 'gi');
const TOKEN_IN_MESSAGE = new RegExp([...TOKENS, MESSAGE_GOES_ON].join('|'), 'gi');
const COMMENT_MARK = /\/\*|\*\//g;
const LINE_END = /[\r\n]/g;
const BEFORE_VALUE = /^(?:[=<>]|i?like|regexp|between|then|else|password|identified by)$/i;
const BEFORE_LIST = /^(?:values?|in)$/i;
const AFTER_LIST = /^(?:on|returning|as|from|where|select|order|group|;)$/i;
/** At most 63 characters, as in PostgreSQL. */
const NAME = /^[A-Za-z_\x80-\uffff][\w$ \x80-\uffff]{0,62}$/;
const CLOSING: Record<string, string> = { '[': ']', '(': ')', '{': '}', '<': '>' };

/** The statement with `?` for each literal and comment. Placeholders and names stay. */
export function maskSql(text: string, dialect?: SqlDialect): string {
  let masked = '';
  let position = 0;
  for (const { kind, start, end, from, to } of literalsOf(read(text, 0, dialect, false))) {
    masked += text.slice(position, start);
    masked += kind === 'comment' ? `${text.slice(start, from)} ?${to < end ? ' */' : ''}` : '?';
    position = end;
  }
  return masked + text.slice(position);
}

/** Scans the statement at `start` of a message. Numbers count only where they are data. */
export function readEmbedded(text: string, start: number, isKnownPostgres: boolean) {
  const scanned = read(text, start, undefined, true);
  scanned.isPostgres ||= isKnownPostgres;
  return { literals: literalsOf(scanned), end: scanned.end };
}

const literalsOf = ({ literals, isPostgres }: ScannedSql) =>
  isPostgres ? literals.filter(({ mayBeName }) => !mayBeName) : literals;

function read(text: string, start: number, dialect: SqlDialect | undefined, isEmbedded: boolean) {
  const options: ScanOptions = { dialect, hasEscapes: dialect === 'mysql', isEmbedded };
  const first = scan(text, start, options);
  if (options.dialect !== undefined || !/\\['"]/.test(text.slice(start, first.end))) {
    return first;
  }
  // `'a\'` ends a string in one dialect and not in the other. What either takes for one is hidden.
  const second = scan(text, start, { dialect, hasEscapes: true, isEmbedded });
  const literals: SqlLiteral[] = [];
  for (const literal of first.literals.concat(second.literals).sort((a, b) => a.start - b.start)) {
    const last = literals.at(-1);
    if (!last || literal.start >= last.end) {
      literals.push(literal);
    } else if (literal.end > last.end) {
      Object.assign(last, { end: literal.end, to: literal.to, mayBeName: false });
    }
  }
  const isPostgres = first.isPostgres && second.isPostgres;
  return { literals, end: Math.max(first.end, second.end), isPostgres };
}

/** Sets `options.dialect`, if it is undefined and the statement reveals it. */
function scan(text: string, first: number, options: ScanOptions): ScannedSql {
  const literals: SqlLiteral[] = [];
  const tokens = options.isEmbedded ? TOKEN_IN_MESSAGE : TOKEN;
  const isGuessing = options.dialect === undefined;
  let previous = '';
  let isInList = false;
  let isPostgres = false;
  /** The last operand was a name in double quotes, which MySQL would not write. */
  let followsQuotedName = false;
  tokens.lastIndex = first;
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const { 0: token, 1: opening, 2: word, 3: number, 4: ending, index: start } = match;
    const from = start + token.length;
    const isValue = isGuessing && !word && (isInList || BEFORE_VALUE.test(previous));
    if (ending || (options.isEmbedded && isStrayQuote(text, start, previous))) {
      return { literals, end: start, isPostgres };
    }
    let literal: SqlLiteral | undefined;
    if (opening) {
      literal = stringAt(text, start, opening, options);
    } else if (number) {
      const isData = !options.isEmbedded || (isValue && /^[\d.]{3,}$|^0x/.test(number));
      literal = isData ? unquoted('number', start, from) : undefined;
    } else if (word) {
      isPostgres ||= word[0] === '$' || (text[start - 1] === ':' && text[start - 2] === ':');
      // Oracle takes a password with no quotes.
      const isPassword =
        previous === 'identified by' && !/^(?:password|values|[$?:].*)$/i.test(word);
      literal = isPassword ? unquoted('string', start, from) : undefined;
    } else if (token === '"' || token === '`') {
      if (token === '`' && isGuessing && literals.length === 0) {
        Object.assign(options, { dialect: 'mysql', hasEscapes: true });
      }
      const quoted = quotedAt(text, start, from, token === '"' && options.hasEscapes);
      const isQualified = text[start - 1] === '.' || text[quoted.end] === '.';
      const isMysql = options.dialect === 'mysql';
      quoted.mayBeName =
        isValue && !isMysql && quoted.to < quoted.end && NAME.test(text.slice(from, quoted.to));
      const isCompared: boolean = quoted.mayBeName && followsQuotedName && !isInList;
      const isName: boolean = isQualified || (!isMysql && (!isValue || isCompared));
      const isString = token === '"' && !isName;
      followsQuotedName = token === '"' && isName;
      // A name that is never closed is a stray quote, after which nothing can be told apart.
      literal = isString || quoted.to === quoted.end ? quoted : undefined;
      tokens.lastIndex = quoted.end;
    } else if (token[0] === '$') {
      literal = options.dialect === 'mysql' ? undefined : closedBy(text, start, from, token);
    } else if (token !== '#' || !options.isEmbedded) {
      literal = commentAt(text, start, token, options.dialect);
    }
    followsQuotedName &&= !word || BEFORE_VALUE.test(word);
    if (literal) {
      literals.push(literal);
      tokens.lastIndex = literal.end;
    }
    if (isGuessing) {
      isInList = isInList ? !AFTER_LIST.test(token) : token === '(' && BEFORE_LIST.test(previous);
    }
    const isBy = previous.length === 10 && /^identified by$/i.test(`${previous} ${token}`);
    previous = isBy ? 'identified by' : token;
  }
  return { literals, end: text.length, isPostgres };
}

const unquoted = (kind: SqlLiteral['kind'], start: number, end: number): SqlLiteral => ({
  kind,
  start,
  end,
  from: start,
  to: end,
});

/** An apostrophe, or the end of a quotation that the statement stands in. */
function isStrayQuote(text: string, at: number, previous: string): boolean {
  return isQuote(text[at]) && /[\w)?*'"`]/.test(text.charAt(at - 1)) && !/^i?like$/i.test(previous);
}

function stringAt(text: string, start: number, opening: string, options: ScanOptions): SqlLiteral {
  const from = start + opening.length;
  if (options.dialect === undefined && /^n?q'$/i.test(opening)) {
    const mark = text.charAt(from);
    return closedBy(text, start, from + 1, `${CLOSING[mark] ?? mark}'`);
  }
  return quotedAt(text, start, from, options.hasEscapes || /^e'$/i.test(opening));
}

/** The quote stands just before `from`. Two of them in a row are one character of the contents. */
function quotedAt(text: string, start: number, from: number, hasEscapes: boolean): SqlLiteral {
  const quote = text[from - 1];
  for (let index = from; index < text.length; index++) {
    if (text[index] === quote && text[index + 1] !== quote) {
      return { kind: 'string', start, end: index + 1, from, to: index };
    }
    if (text[index] === quote || (hasEscapes && text[index] === '\\')) {
      index++;
    }
  }
  return { kind: 'string', start, end: text.length, from, to: text.length };
}

function closedBy(text: string, start: number, from: number, mark: string): SqlLiteral {
  const to = text.indexOf(mark, from);
  return to < 0
    ? { kind: 'string', start, end: text.length, from, to: text.length }
    : { kind: 'string', start, end: to + mark.length, from, to };
}

function commentAt(
  text: string,
  start: number,
  token: string,
  dialect: SqlDialect | undefined,
): SqlLiteral | undefined {
  const from = start + token.length;
  if (token === '/*') {
    // PostgreSQL's comments nest.
    let depth = 1;
    COMMENT_MARK.lastIndex = from;
    for (let mark = COMMENT_MARK.exec(text); mark; mark = COMMENT_MARK.exec(text)) {
      depth += mark[0] === '*/' ? -1 : Number(dialect !== 'mysql');
      if (depth === 0) {
        return { kind: 'comment', start, end: mark.index + 2, from, to: mark.index };
      }
    }
    return { kind: 'comment', start, end: text.length, from, to: text.length };
  }
  // To MySQL `1--1` is a subtraction, and to PostgreSQL `#>` and `#-` are operators.
  const next = text.charAt(from);
  const isComment =
    token === '--'
      ? dialect !== 'mysql' || next <= ' '
      : token === '#' && (dialect === 'mysql' || (dialect === undefined && !/[>-]/.test(next)));
  if (!isComment) {
    return undefined;
  }
  const end = searchFrom(LINE_END, text, from);
  // Where it may be no comment, a string that opens in it may go on in the next line.
  const isUnsure = token === '#' && dialect === undefined && text.slice(from, end).includes("'");
  const to = isUnsure ? text.length : end;
  return { kind: 'comment', start, end: to, from, to };
}
