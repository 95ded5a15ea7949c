/** A message without what differs from one occurrence of a fault to the next. */

const MAX_MESSAGE_CHARS = 2_000;

/** knex puts the statement in front, and Prisma the caller's code. The last part is the database's. */
const STATEMENT = /^\s*(?:select|insert|update|delete|with|create|alter|drop|call)\b/i;
const PRISMA = /^\s*Invalid `.*` invocation/;
/** Parsers go on to show their input, and assertions the two values. */
const EXCERPT = /:\n(?:\n|\+ actual|[^\n]*\n *\^).*/s;

const QUOTED = /(?<!\w)(["'`])((?:(?!\1)[^\n])*)\1(?!\w)/g;
/** After these, a quoted word names a part of the program or its schema, and is no value. */
const NAMES_FOLLOW = new RegExp(
  `(?:\\b|_)(?:${`relation table column constraint index key function procedure type schema database role
    sequence property reading setting module package field argument parameter option variable attribute
    method header command path model entity collection queue exchange bucket template code expected near`
    .split(/\s+/)
    .join('|')})s?"?(?: named)?[:=]?[\\s([]*(?:\`\\w+\`, ?)*$`,
  'i',
);
/** As validators begin: `"email" is required`. */
const RULE_FOLLOWS = /^(?::| is (?:required|not allowed|missing)| must | object )/;
const NAME = /^[\w$@./:-]+$/;
const CONSTANT = /^[A-Z]+(?:_[A-Z]+)+$/;
const FILE = /^(?:[A-Z]:|\.{0,2})[\\/].*?(\.[a-z]{1,5})?$/;

const VALUES = new RegExp(
  [
    // These numbers say what failed, and stay: a status, and the port of a server.
    String.raw`(?<kept>(?:^|\b(?:[Ss]tatus(?: [Cc]ode)?|HTTP|[Rr]espon(?:se|ded(?: with)?)|[Rr]eturned)[:=]? ?)[1-5]\d\d\b)`,
    String.raw`(?:\b\d{1,3}(?:\.\d{1,3}){3}|\[[\da-f:]+\]|::1|\blocalhost)(?<port>:\d+)?`,
    String.raw`\b(?<scheme>[a-z]{2,12}:\/\/)(?<host>[\w.-]*)\S*`,
    // A path, an email address, a date in words, and what redaction has left.
    String.raw`(?<![\w/])\/[^\s,;)]+`,
    String.raw`(?<![\w.+*-])[\w.+*-]+@[\w.*-]+`,
    String.raw`\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? [\w ]{6} \d{4}`,
    String.raw`\[REDACTED\]|\*{3,}\w*`,
    String.raw`(?<word>[\w-]+)`,
  ].join('|'),
  'g',
);
/** A list of any length, or a time, comes to one mark. */
const SEVERAL = /\?(?:[\s,.:/+=]*\?)+/g;

export function messageShape(message: string): string {
  const text = withoutStatement(message).slice(0, MAX_MESSAGE_CHARS).trim().replace(EXCERPT, '');
  let shape = '';
  let position = 0;
  for (const { 0: whole, 2: inner = '', index } of text.matchAll(QUOTED)) {
    const end = index + whole.length;
    const before = text.slice(Math.max(0, index - 80), index);
    shape += withoutValues(text.slice(position, index)) + quoted(inner, before, text.slice(end));
    position = end;
  }
  return (shape + withoutValues(text.slice(position))).replace(SEVERAL, '?').replace(/\s+/g, ' ');
}

function withoutStatement(message: string): string {
  const dash = STATEMENT.test(message) ? message.lastIndexOf(' - ') : -1;
  if (dash >= 0) {
    return message.slice(dash + 3);
  }
  return PRISMA.test(message) ? (message.trimEnd().split('\n').at(-1) as string) : message;
}

function quoted(inner: string, before: string, after: string): string {
  const file = /module $/i.test(before) ? null : FILE.exec(inner);
  if (file) {
    return `?${file[1] ?? ''}`;
  }
  const isName =
    NAMES_FOLLOW.test(before) ||
    RULE_FOLLOWS.test(after) ||
    CONSTANT.test(inner) ||
    // Python's `KeyError` has nothing else.
    before + after === '';
  // A name can have an ID in it, as `orders_2026` and `cart:8f3a` do, but `address2` has none.
  return isName && NAME.test(inner) && !/\w@/.test(inner)
    ? inner.replace(/[\da-f]{8}-[\da-f-]{27}|[^\W_]+/gi, (part) =>
        /^[a-z]+\d?$/i.test(part) && !isRandom(part) ? part : '?',
      )
    : '?';
}

function withoutValues(text: string): string {
  return text.replace(VALUES, (...args) => {
    const { kept, port = '', scheme, host = '', word } = args.at(-1) as Record<string, string>;
    if (word !== undefined) {
      return /\d/.test(word) || isRandom(word) ? '?' : word;
    }
    return kept ?? (scheme ? scheme + withoutValues(host) : `?${port}`);
  });
}

/** An ID that happens to have no digit. A word in camel case has fewer capitals. */
function isRandom(word: string): boolean {
  const capitals = word.length < 16 ? 0 : word.replace(/[^A-Z]/g, '').length;
  return capitals * 3 > word.length && /[a-z]/.test(word);
}
