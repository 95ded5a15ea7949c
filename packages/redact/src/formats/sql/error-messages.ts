/**
 * The values that databases, parsers and Joi quote in messages. None of them escapes a value,
 * so each is known by the words before it, and runs to the words after it or to its line's last quote.
 */
import { patternDetector } from '../../shapes/pattern-detector.js';
import type { TextRange } from '../../text/finding.js';
import type { SearchInput } from '../../text/search-input.js';

const lastInLine = (mark: string) => String.raw`${mark}(?=[^${mark}\n]*(?![^\n]))`;
const LAST_QUOTE = lastInLine('"');
const LAST_APOSTROPHE = lastInLine("'");
const LAST_BRACKET = lastInLine(String.raw`\)`);
/** `util.inspect` escapes it in a message that has other quotes too. */
const APOSTROPHE = String.raw`\\?'`;
const LINE_END = String.raw`\r?\n|$`;
const TEXT_END = '$';
/** Mongoose joins the messages of several paths. */
const NEXT_PATH = String.raw`(?=, [\w.$]{1,128}: |\r?\n|$)`;
const PATH = '`[^`\\n]{1,128}`';

const BSON_REASON =
  ' (?:is not (?:representable as|a safe integer|a valid Int32|in decimal)|is \\w+ than the m\\w+ value for Int32|contains (?:invalid characters for|leading and/or|whitespace))';
const JOI_REASON = '" (?:fails to match|matches) the ';

const PHRASES: [before: string, after: string][] = [
  // PostgreSQL.
  [String.raw`(?:Key|key|contains) \([^=\n]{1,256}\) ?= ?\(`, LAST_BRACKET],
  // The same from a server that speaks another language.
  [String.raw`\)=\((?<=[ "»]\(\w[\w", ]{0,128}\)=\()`, LAST_BRACKET],
  [String.raw`Failing row contains \(`, LAST_BRACKET],
  [String.raw`nvalid (?:input (?:syntax|value)|value) for [\w ."[\]]{1,128}: "`, LAST_QUOTE],
  [
    '(?:malformed \\w{1,10} literal|out of range|error in ts\\w{1,6}|Invalid JSON path): "',
    LAST_QUOTE,
  ],
  [
    '(?:value|zone) "(?=[^\\n]{0,256}" (?:is out of range|for "(?<=nvalid value "[^\\n]{0,264})|not recognized))',
    '" (?:is out of range|for "|not recognized)',
  ],
  // After these words, a keyword or a name shows where the mistake is, and is no value.
  [String.raw`at or near "(?![A-Za-z_]\w*"|[^\w'"]{1,2}"|\$\d+")`, LAST_QUOTE],
  ['Token "(?=[^\\n]{0,256}" is invalid)', '" is invalid'],
  ['Expected [^\\n]{1,32}, but found "', LAST_QUOTE],
  [String.raw`JSON data, line \d+: `, LINE_END],
  [String.raw`parameters?:? \$\d+ = '(?!\.{3}')`, LAST_APOSTROPHE],
  [String.raw`COPY [\w.]{1,128}, line \d+(?:, column \w{1,64})?: "`, LAST_QUOTE],
  // MySQL and MariaDB.
  [`Duplicate entry ${APOSTROPHE}`, `${APOSTROPHE} for key (?:\\d|${APOSTROPHE})`],
  [
    `ncorrect [\\w ]{1,24} value: ${APOSTROPHE}`,
    `${APOSTROPHE} for (?:column|function) |${LAST_APOSTROPHE}`,
  ],
  [`to use near ${APOSTROPHE}`, `${APOSTROPHE} at line \\d`],
  ["(?:set to the value of|character string:) '", LAST_APOSTROPHE],
  // SQL Server.
  [String.raw`duplicate key value is \(`, LAST_BRACKET],
  [String.raw`(?:Truncated value:|converting the \w{1,12} value) '`, LAST_APOSTROPHE],
  // TypeORM.
  ['any entity of type "[^"\\n]{1,128}" matching: ', TEXT_END],
  // MongoDB and Mongoose.
  [String.raw`dup key: \{ (?:[\w.]{0,128}: )?`, ` ?${lastInLine('}')}`],
  [
    String.raw`(?:-numeric (?:type\.|argument:)|(?:' in|the) element|in document|\}\} not|geo keys:) \(?\{`,
    lastInLine('}'),
  ],
  [
    String.raw`(?:-integral type\.|(?:Expected an? [\w -]{1,24} in:|-array element|altered to|geo specifier:|\$meta sort:) )[\w.$]{1,128}: `,
    LINE_END,
  ],
  [
    String.raw`Failed to parse \w{1,16} '(?=[^\n]{0,256}' in \$convert)|Error parsing date string '`,
    LINE_END,
  ],
  ['Unknown type name alias: ', LINE_END],
  // Any other error of a running query or update, from the first document or string that it prints.
  [
    String.raw`:: caused by :: (?!E11000)[^\n"'{]{0,200}(?:'\w{1,64}'(?<!(?:parse \w{1,16}|string) '\w{1,64}')[^\n"'{]{0,200}){0,4}["{]`,
    String.raw`["}](?=[^"}\n]*(?![^\n]))`,
  ],
  [`Path ${PATH} \\(\`?`, '`?(?:, length \\d+)?\\) is (?:shorter|longer|less|more|before|after) '],
  [`Path ${PATH} is invalid \\(`, String.raw`\)\.${NEXT_PATH}`],
  [`for path ${PATH} with value \``, `\`${NEXT_PATH}`],
  ['No document found for query "', '" on model "'],
  ['to primitive value `', lastInLine('`')],
  [String.raw`to \w{1,16}\(\) must be an object, got "`, LAST_QUOTE],
  ['failed for value "?', '"?(?: \\(type \\w+\\))? at path "'],
  ['`(?<=(?:^|: )`)(?=[^\\n]{0,256}` is not a valid enum)', '` is not a valid enum'],
  // BSON.
  [String.raw`Input: (?=[^\n]{1,256}${BSON_REASON})`, BSON_REASON],
  [String.raw`(?:\$numberLong string|null bytes, found:) "`, LAST_QUOTE],
  // `JSON.parse`. The start of an HTML page stays, since it tells what went wrong.
  [
    String.raw`Unexpected token (?=${APOSTROPHE}[^]{1,6}', (?:\.{3})?")(?!'<', "<(?:!|html))`,
    ' is not valid JSON',
  ],
  // Joi.
  [`with value "(?=[^]{0,256}${JOI_REASON}|[^"]{256})`, JOI_REASON],
];

const BEFORE = new RegExp(PHRASES.map(([before]) => `(${before})`).join('|'), 'g');
const AFTER = PHRASES.map(([, after]) => new RegExp(after, 'g'));

const DRIZZLE_QUERY = 'Failed query: ';
const DRIZZLE_VALUES = '\nparams: ';

/** Prisma shows the call with its arguments, after lines of the app's source. */
const PRISMA_CALL = /Invalid `[^`\n]{1,256}` invocation/;
const PRISMA_LINE = /^(?:[+?→]? +|\{).*/gm;
const PRISMA_VALUE = /"((?:[^"\\]|\\.)*)"?|'((?:[^'\\]|\\.)*)'?|(?<=: )(-?\d[\d.]*)/g;

export const ERROR_MESSAGE_HINT =
  / \\?(?:["`]|'(?<=(?:entry|value:?|near|of|string:|=) \\?'))|(?:ey|ns|is|id|`) \(|\)=\(|, line |\nparams: |` is|for value |matching: |dup key|:: caused|-numeric |-integral | element |in document|\} not|geo \w+:| in: |altered to|meta sort|in \$convert|date string/;

/** For the messages that may have no quote or bracket before their value. */
export const BARE_VALUE_HINT =
  /Unknown type name alias: |Unexpected token|Input: |Decimal128 string/;

export function quotesValues(text: string): boolean {
  BEFORE.lastIndex = 0;
  return BEFORE.test(text);
}

export function findInErrorMessages(text: string, input: SearchInput): TextRange[] {
  const found: TextRange[] = [];
  BEFORE.lastIndex = 0;
  for (let match = BEFORE.exec(text); match; match = BEFORE.exec(text)) {
    const start = BEFORE.lastIndex;
    const after = AFTER[match.findIndex((group, n) => n > 0 && group !== undefined) - 1] as RegExp;
    after.lastIndex = start;
    const end = after.exec(text)?.index ?? input.endOfUnclosed(start);
    found.push({ start, end });
    BEFORE.lastIndex = end;
  }
  if (text.includes('Decimal128 string')) {
    // This message starts with its value, so all of the line before it goes.
    const decimal =
      /^(?:.{0,128}?Error: )?(?<secret>.+?)(?= (?:is )?not a valid Decimal128 string)/gm;
    found.push(...patternDetector(decimal).find(text, input));
  }
  const query = text.indexOf(DRIZZLE_QUERY);
  const values = query < 0 ? -1 : text.indexOf(DRIZZLE_VALUES, query);
  if (values >= 0) {
    found.push({ start: values + DRIZZLE_VALUES.length, end: text.length });
  }
  const call = text.search(PRISMA_CALL);
  return call < 0 ? found : found.concat(findInPrismaCall(text.slice(call), call));
}

function findInPrismaCall(text: string, offset: number): TextRange[] {
  return Array.from(text.matchAll(PRISMA_LINE)).flatMap(({ 0: line, index: lineStart }) =>
    Array.from(line.matchAll(PRISMA_VALUE), ({ 0: whole, 3: number, index }) => {
      const quote = number === undefined ? 1 : 0;
      const start = offset + lineStart + index;
      return { start: start + quote, end: start + whole.length - quote };
    }),
  );
}
