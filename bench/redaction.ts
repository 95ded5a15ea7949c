/** Shows that redaction takes linear time: ten times the text, about ten times the time. */
import { createRedactor, secret } from '@org/telemetry-redact';
import { printTable } from './stats.js';

const SMALL_CHARS = 32_768;
const ROUNDS = 15;

const KNOWN = secret('q7Zr4Kx9Lm2Vt8Bn').reveal();
const order = JSON.stringify({ id: 42, note: 'leave at the door', total: 12.5, token: 'abc' });
const TEXTS: Record<string, [start: string, repeated: string]> = {
  prose: ['', 'The order was paid and will ship on Monday. '],
  JSON: ['[', `${order},`],
  'JSON in a string': ['"', JSON.stringify(order).slice(1, -1)],
  form: ['', 'name=Ann+B&next=%2Fcart%3Ftoken%3Dabc&'],
  XML: ['', '<item id="1"><name>pen</name><password>abc</password></item>'],
  'one long word': [':', 'a'],
  digits: ['', '4111 '],
  separators: ['', 'a=:'],
  'open quotes': ['', 'token: \'a" '],
  'open brackets': ['', 'tokens=[ session={ '],
  'open tags': ['</', '<session><a '],
  'JSON nesting': ['', '{"session":['],
  backslashes: ['token=', '\\'],
  'escaped quotes': ['', '\\"'],
  'percent layers': ['', '%25252525'],
  'all three escapes': ['', '%25\\\\&amp;'],
  schemes: ['@', 'a://b:'],
  'at signs': ['a://b:', 'c@'],
  'JWT starts': ['', 'eyJ-'],
  'JWT with no end': ['eyJaaaaaaaa.', 'a'],
  'key starts': ['', 'sk-ant-SG.a-'],
  'PEM starts': ['', '-----BEGIN PRIVATE KEY-----\\'],
  'PEM and backslashes': ['-----BEGIN PRIVATE KEY-----', '\\'],
  'bearer words': ['', 'bearer a-b-'],
  'part headers': ['', 'form-data; name="token"\n'],
  'name/value pairs': ['x', 'value=[ name="token" > '],
  'program names': [' -p ', 'mysql curl redis-cli docker login '],
  'SQL starts': ["PASSWORD '", ' CREATE USER '],
  'indented values': ['', 'name: token\n  value:\n    '],
  'quoted parameters': ['authorization: Digest ', 'a="b", c=\''],
  spaces: ['password:', ' '],
  'closing marks': ['password=a', ')'],
  statements: ['', "INSERT INTO t (a, b) VALUES ('x', 1234); "],
  'statement starts': ['', 'select a, b, insert into update t '],
  'open SQL quotes': ['', "SELECT $a$ /* 'a\\'\n"],
  'database errors': ['', 'Duplicate entry \'value "Path `a` (: `\n'],
  'link steps': ['', '/reset/verify?t=a'],
  'stack frames': ['', 'token: [\n    at a (b.js:1:2)'],
  'frame starts': [':', '\\n at '],
  'unclosed lines': ['', 'token: [a\n<token>b\n'],
  'described secrets': ['', '{"token":{"type":1,"a":'],
  'marked objects': ['', "{ kind: 'Secret', data: { a: "],
  'YAML secrets': ['kind: Secret\n', 'data:\n  a: b\n'],
  'repeated secrets': ['password=Maple-Otter77 ', 'Maple-Otter77 Maple-Otter '],
  'known secrets': ['', `${KNOWN} ${KNOWN.slice(4)} `],
};

const { text } = createRedactor({
  rules: (['email', 'phone', 'ip', 'iban'] as const).map((detect) => ({ detect })),
});

function millisecondsFor(input: string): number {
  const start = performance.now();
  text(input, { limit: input.length });
  return performance.now() - start;
}

export function printRedactionTimes(): void {
  const rows = Object.entries(TEXTS).map(([name, [start, repeated]]) => {
    const [small = '', large = ''] = [1, 10].map((times) =>
      // Through a buffer, for a flat string like one that was read from a socket.
      Buffer.from(start.padEnd(SMALL_CHARS * times, repeated)).toString(),
    );
    const rounds = Array.from({ length: ROUNDS }, () => [small, large].map(millisecondsFor));
    // The least, since compiling, collecting and other processes only ever add.
    const [once = 0, tenfold = 0] = [0, 1].map((n) =>
      Math.min(...rounds.map((round) => round[n] ?? 0)),
    );
    return [name, once.toFixed(2), tenfold.toFixed(2), `${(tenfold / once).toFixed(1)}×`];
  });
  printTable(['Text', '32 KiB, ms', '320 KiB, ms', 'Ratio'], rows);
}
