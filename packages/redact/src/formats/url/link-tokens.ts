/** The token of a link such as `/reset-password/…`: a generated segment after a keyword. */
import { looksGenerated } from '../../keys/heuristics.js';
import { splitWords } from '../../keys/sensitivity.js';
import { LINK_WORDS, WEBHOOK_WORDS } from '../../keys/vocabulary.js';
import { inUrl, type TextRange } from '../../text/finding.js';

const WORDS = [...LINK_WORDS, ...WEBHOOK_WORDS];
/** The keywords that contain no other, which suffice to find them all, also with a dash inside. */
const STEMS = WORDS.filter(
  (keyword) => !WORDS.some((one) => one !== keyword && keyword.includes(one)),
).map((keyword) => keyword.replace(/(?<=.)(?=in$|key$|email$)/, '[_-]?'));
export const LINK_HINT = new RegExp(
  String.raw`/[\w.-]{0,40}?(?:${STEMS.join('|')})[\w.-]{0,32}[/?]`,
  'i',
);

/** Not a host, such as `login.example.com`. */
const WORD_SEGMENT = /\/(?<!\/\/)([A-Za-z][\w.-]{2,48})(?=[/?])/g;
const SEGMENT = /\/([^\s/?#"'`<>()[\]{},;&\\]*)/y;
const QUERY = /\/?\?[^\s"'`<>#]{1,2048}/y;
const SHORT_NAME = /[?&](?:[a-z]|hash|key|code|nonce|id|uid)=([^&]+)/gi;
const FILE_OR_VERSION =
  /\.(?:[cm]?[jt]sx?|json|map|html?|css|png|jpe?g|svg|pdf|php)(?::\d+)*$|@\d|^v\d+(?:alpha|beta)\d*$/;
const IN_ARN = /\barn:aws\S*$/;
const MIN_TOKEN_CHARS = 6;
const MIN_WEBHOOK_CHARS = 20;
/** Segments between the keyword and its token, as in `/verify/email/…` or `/reset/42/…`. */
const MAX_SEGMENTS_BETWEEN = 1;
const MAX_TOKENS = 4;

export function findLinkTokens(text: string): TextRange[] {
  const found: TextRange[] = [];
  let queryEnd = 0;
  for (const { 0: whole, 1: segment = '', index } of text.matchAll(WORD_SEGMENT)) {
    const isToken = tokenTestAfter(segment);
    if (isToken && !IN_ARN.test(text.slice(Math.max(0, index - 256), index))) {
      const end = findSegments(text, index + whole.length, isToken, found);
      queryEnd = end < queryEnd ? queryEnd : findInQuery(text, end, isToken, found);
    }
  }
  return found;
}

/** @param isNext It comes right after the keyword. */
type TokenTest = (segment: string, isNext: boolean) => boolean;

const isGenerated = (segment: string, minChars: number) =>
  !FILE_OR_VERSION.test(segment.slice(-64)) && looksGenerated(segment, minChars);

/** None if `segment` is no keyword. */
function tokenTestAfter(segment: string): TokenTest | undefined {
  const words = splitWords(segment);
  const keyword = [words.join(''), ...words.toReversed()].find((word) => LINK_WORDS.has(word));
  if (keyword === undefined) {
    return WEBHOOK_WORDS.has(words.at(-1) ?? '')
      ? (token) => isGenerated(token, MIN_WEBHOOK_CHARS)
      : undefined;
  }
  // `/invitations/1234567` is a row of a collection, and `/verify/482913` is a code.
  return (token, isNext) =>
    isGenerated(token, MIN_TOKEN_CHARS) ||
    (isNext && !keyword.endsWith('s') && /^\d{6,}$/.test(token));
}

/** Returns where it has stopped. */
function findSegments(text: string, from: number, isToken: TokenTest, found: TextRange[]): number {
  let position = from;
  let passed = 0;
  for (let tokens = 0; tokens < MAX_TOKENS; ) {
    SEGMENT.lastIndex = position;
    const segment = SEGMENT.exec(text)?.[1]?.replace(/[.:!]$/, '');
    if (!segment) {
      break;
    }
    const end = position + 1 + segment.length;
    if (isToken(segment, passed === 0)) {
      found.push({ start: position + 1, end, by: 'context' });
      tokens++;
    } else if (tokens > 0 || ++passed > MAX_SEGMENTS_BETWEEN) {
      break;
    }
    position = end;
  }
  return position;
}

/** Names that say nothing by themselves, as in `/reset?t=…`. Returns where the query ends. */
function findInQuery(text: string, at: number, isToken: TokenTest, found: TextRange[]): number {
  QUERY.lastIndex = at;
  const query = QUERY.exec(text)?.[0] ?? '';
  for (const { 0: pair, 1: value = '', index } of query.matchAll(SHORT_NAME)) {
    if (isToken(value, !/^.u?id=/i.test(pair))) {
      const end = at + index + pair.length;
      found.push({ start: end - value.length, end, encode: inUrl, by: 'context' });
    }
  }
  return at + query.length;
}
