/**
 * Keys that hold secrets only in a certain kind of object, which one of its own pairs marks:
 * `data` beside `kind: 'Secret'`, or `params` beside a statement.
 */
import { quotesValues } from '../formats/sql/error-messages.js';
import { hasStatement } from '../formats/sql/statements.js';
import { replace } from '../rules/actions.js';
import type { KeyJudge, KeyVerdict } from './verdicts.js';

/** A map, or a test of a key's words where its spellings are too many to list. */
interface ByKey<Value> {
  get(key: string): Value | undefined;
  keys?(): Iterable<string>;
}

export interface Marker {
  /** The keys that can mark an object, each with a test of its value. */
  marks: ByKey<(value: string) => boolean>;
  /**
   * Whether the key that an object stands under marks it, or undefined to go by `marks`. A marker
   * that has this applies to XML and forms too.
   */
  owns?(key: string): boolean | undefined;
  /** Its marks have as many characters as a card's number, which rules most values out at once. */
  hasLongMarks?: boolean;
  /** A key that each such object has, if there is one. It rules most others out at once. */
  needs?: string;
  /** The keys that are then hidden. */
  hides: ByKey<KeyVerdict>;
  /** Whether it holds for the objects inside the marked one too. */
  isInherited: boolean;
  /** A cheap test that every text with such an object passes. */
  hint: RegExp;
}

const PAYLOAD: KeyVerdict = { sensitivity: 'secret', hide: replace, source: 'payload' };
const ROW: KeyVerdict = { sensitivity: 'secret', hide: replace, source: 'row' };

const each = <Value>(keys: string, value: Value) =>
  keys.split(/\s+/).map((key): [string, Value] => [key, value]);
const matching = (pattern: RegExp) => (value: string) => pattern.test(value);

const BOUND = `params parameters queryParams db.params bindings binding bind binds bindValues
  replacements values variables args arguments`;

/** It is hidden in the error alone, so that a body that the user records stays readable. */
export const INPUT: KeyVerdict = { ...ROW, isLocal: true };

/** body-parser has types such as `entity.parse.failed`, and each of Joi's `details` one like `string.min`. */
const REFUSAL_TYPE =
  /^(?:(?:Syntax|Validation)Error$|(?:entity|any|alternatives|array|boolean|date|number|object|string)\.)/;

/** What a body parser or Joi has refused. */
export const REFUSED_INPUT: Marker = {
  needs: 'message',
  marks: new Map([
    ...each('name type', matching(REFUSAL_TYPE)),
    // body-parser's, for a form.
    ...each('message', matching(/^(?:too many parameters|The input exceeded the depth)$/)),
  ]),
  hides: new Map(each('body _original value dupeValue invalids', INPUT)),
  isInherited: true,
  hint: /Error|context/,
};

export const SECRET_MARKERS: readonly Marker[] = [
  {
    // A Kubernetes Secret. The items of a list have no `kind` of their own.
    marks: new Map([
      ['kind', matching(/^Secret(?:List)?$/)],
      ['type', matching(/^(?:Opaque$|kubernetes\.io\/)/)],
    ]),
    hides: new Map(each('data stringData', PAYLOAD)),
    isInherited: true,
    hint: /["'](?:Secret(?:List)?["']|Opaque|kubernetes\.io)/,
  },
  {
    // What the secret stores of Google, Azure and HashiCorp answer.
    marks: new Map([
      ['name', matching(/^projects\/[\w-]+\/(?:locations\/[\w-]+\/)?secrets\/[\w-]+\/versions\//)],
      ['id', matching(/^https:\/\/[\w-]+\.vault\.[\w.]+\/secrets\//)],
      ['lease_id', () => true],
    ]),
    hides: new Map(each('payload value data', PAYLOAD)),
    isInherited: false,
    hint: /\/secrets\/|lease_id/,
  },
  {
    // An OAuth token request, whose code may be short.
    marks: new Map(each('grant_type grantType', matching(/^authorization_code$/))),
    hides: new Map(each('code', PAYLOAD)),
    isInherited: false,
    hint: /authorization_code/,
  },
  {
    // The private parts of a JSON Web Key.
    marks: new Map(each('kty', matching(/^(?:RSA|EC|OKP|oct)$/))),
    hides: new Map(each('d p q dp dq qi k', PAYLOAD)),
    isInherited: false,
    hint: /kty/,
  },
];

const BOUND_VALUES: Marker = {
  marks: new Map([
    ...each('sql', (value: string) => value.includes(' ')),
    ...each('query q text sqlText statement stmt db.statement db.query.text msg', hasStatement),
  ]),
  hides: new Map(each(BOUND, ROW)),
  isInherited: false,
  hint: /sql|select|insert|update|delete|merge|replace|call|exec/i,
};

const ERROR_CLASS =
  /\b(?:(?:Sequelize|Mongo|Prisma|Drizzle|Postgres)\w{0,32}|Cast|Validator|DocumentNotFound|QueryFailed|EntityNotFound)Error\b/;
const showsValues = (message: string) => quotesValues(message) || hasStatement(message);

/** The errors of drivers and of the libraries around them. */
const DATABASE_ERROR: Marker = {
  needs: 'message',
  marks: new Map([
    ...each('name type', matching(ERROR_CLASS)),
    ...each('_message', matching(/validation failed$/i)),
    ...each('message', showsValues),
  ]),
  hides: new Map([
    // The value at fault, which a message in the app's own words may repeat.
    ...each('value stringValue', PAYLOAD),
    ...each(`${BOUND} instance fields criteria keyValue op filter consideredValue`, ROW),
    ...each('failingDocumentId insertedIds upsertedIds insertedDocs results', ROW),
  ]),
  isInherited: true,
  hint: /Error|message/,
};

/** Mongoose's has its filter under `query`, where other errors have a statement, which stays. */
const NOT_FOUND: Marker = {
  needs: 'message',
  marks: new Map(each('message', matching(/^No document found for query /))),
  hides: new Map(each('query', ROW)),
  isInherited: false,
  hint: /No document found/,
};

export const DATABASE_MARKERS: readonly Marker[] = [BOUND_VALUES, DATABASE_ERROR, NOT_FOUND];

export const isBoundKey = (key: string): boolean => BOUND_VALUES.hides.get(key) !== undefined;

/** `util.inspect` opens an error's properties after its last frame. */
const PRINTED_PROPERTIES = /[\d)>] \{\r?\n/;

/**
 * Extends `judge` for a text that is a database's error as `util.inspect` prints it. The error's
 * name and message are outside its braces, with frames between, so its keys are judged anywhere in
 * the text.
 */
export function judgeInPrintedError(judge: KeyJudge, text: string): KeyJudge {
  if (!PRINTED_PROPERTIES.test(text) || !(ERROR_CLASS.test(text) || showsValues(text))) {
    return judge;
  }
  const more = NOT_FOUND.hint.test(text) ? NOT_FOUND.hides : undefined;
  return (key) =>
    judge(key) === 'allowed'
      ? 'allowed'
      : (DATABASE_ERROR.hides.get(key) ?? more?.get(key) ?? judge(key));
}

/** Sequelize's `fields` are values by column, or only a list of columns. */
export const listsColumns = (key: string, isList: boolean): boolean => isList && key === 'fields';
