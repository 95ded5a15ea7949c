/** What services really log, each example in the places where it can stand. */
import { createHash } from 'node:crypto';
import { createRedactor } from '@org/telemetry-redact';
import { describe, expect, it } from 'vitest';
import { DATABASE_ERRORS, HARMLESS_SQL, STATEMENTS } from './examples/databases.js';
import { faultOf, P, T, unmarked } from './examples/marks.js';
import {
  DOCUMENTS,
  HARMLESS_PAIRS,
  HARMLESS_TEXTS,
  PASSWORD_KEYS,
  TOKEN_KEYS,
} from './examples/names.js';
import { NO_PAYMENT_DATA, PAYMENT_DATA } from './examples/payments.js';
import { NO_PERSONAL_DATA, PERSONAL_DATA } from './examples/people.js';
import { HARMLESS_URLS, LINKS, PROVIDERS } from './examples/urls.js';

const defaults = createRedactor();
const { text } = defaults;
const FRAMES =
  '\n    at signUp (/app/auth/token.js:12:9)\n    at async /app/reset/a1B2c3D4e5.js:3:1';

/** Each gives the example as it stands in that place, and what is shown of it there. */
const placesOf = ({ text, walk }) => ({
  text: (example) => [example, text(unmarked(example))],
  stack: (example) => {
    const stack = `Error: ${example}${FRAMES}`;
    return [stack, walk().error(Object.assign(new Error(), { stack: unmarked(stack) })).stack];
  },
  'JSON string': (example) => [
    example,
    JSON.parse(text(JSON.stringify({ a: unmarked(example) }))).a,
  ],
  fields: (example) =>
    example.startsWith('{"') && !example.includes('\\/')
      ? [example, JSON.stringify(walk().fields(JSON.parse(unmarked(example))))]
      : ['', ''],
});

function faultsOf(examples, redactor = defaults) {
  return examples.flatMap((example) => {
    const faults = Object.entries(placesOf(redactor)).flatMap(([place, show]) => {
      const fault = faultOf(...show(example));
      return fault ? `${place}: ${fault}` : [];
    });
    return faults.slice(0, 1);
  });
}

it('applies a rule to an account number that its neighbours would spare', () => {
  const examples = [
    '{"accountNumber":"«15378535»","billerId":7}',
    'accountNumber=«15378535»&billerId=7',
    'accountNumber=«20412096»&tariff=night',
  ];
  const rules = [{ pattern: '1537\\d+' }, { pattern: '(?<secret>\\d+)&tariff' }];
  expect(faultsOf(examples, createRedactor({ rules }))).toEqual([]);
});

it.each(
  Object.entries({
    'hides the tokens of links': LINKS,
    'hides the tokens of providers and protocols in URLs': PROVIDERS,
    'keeps IDs and words in URLs': HARMLESS_URLS,
    'hides the values of statements': STATEMENTS,
    'hides the values that databases quote': DATABASE_ERRORS,
    'keeps statements and errors with no values, and prose that reads like them': HARMLESS_SQL,
    'hides the secrets in documents and messages': DOCUMENTS,
    'keeps prose, names of errors, ARNs and descriptions': HARMLESS_TEXTS,
    'hides card codes, cryptograms, tracks and bank accounts': PAYMENT_DATA,
    'keeps the codes and numbers of other things': NO_PAYMENT_DATA,
  }),
)('%s', (_name, examples) => {
  expect(faultsOf(examples)).toEqual([]);
});

it.each([
  ['hides personal data', PERSONAL_DATA],
  ['keeps the names and addresses of things', NO_PERSONAL_DATA],
])('with redact.personal, %s', (_name, examples) => {
  expect(faultsOf(examples, createRedactor({ personal: 'replace' }))).toEqual([]);
});

it.each(['0-9a-f', '0-9a-z', '2-7A-Z', '0-9A-Za-z_-'])(
  'takes no random token of [%s] for a name',
  (letters) => {
    const alphabet = [...Array(128).keys()]
      .map((code) => String.fromCharCode(code))
      .join('')
      .match(new RegExp(`[${letters}]`, 'g'));
    const tokens = Array.from({ length: 1000 }, (_, seed) =>
      Array.from(
        createHash('sha256').update(String(seed)).digest(),
        (byte) => alphabet[byte % alphabet.length],
      ).join(''),
    );
    expect(
      tokens.filter((token) =>
        [`/reset/${token}`, `acmeKey=${token}`].some((one) => text(one) === one),
      ),
    ).toEqual([]);
  },
);

describe('one vocabulary for fields, bodies, queries and headers', () => {
  const formsOf = (key, value) => [
    JSON.stringify({ [key]: value }),
    ...(typeof value === 'string' && value.includes(' ')
      ? []
      : [`/a?${encodeURIComponent(key)}=${value}&b=1`, `Host: a\r\n${key}: ${value}\r\n`]),
  ];

  it('hides a password of any look', () => {
    const examples = PASSWORD_KEYS.flatMap((key) =>
      [P, '«sunshine»'].flatMap((value) => formsOf(key, value)),
    );
    expect(faultsOf(examples)).toEqual([]);
  });

  it('hides a generated credential', () => {
    expect(faultsOf(TOKEN_KEYS.flatMap((key) => formsOf(key, T)))).toEqual([]);
  });

  it('keeps what only sounds like one', () => {
    const examples = Object.entries(HARMLESS_PAIRS).flatMap((pair) => formsOf(...pair));
    expect(faultsOf(examples)).toEqual([]);
  });
});
