/** An app that calls its own server, and what came of that. */
import { expect } from 'vitest';

/** Source that asks for each of `paths` in turn, and prints the answers. @param url An expression. */
export const visit = (url, paths) => `
  for (const [path, init] of ${JSON.stringify(paths.map((one) => [one].flat()))}) {
    const answer = await fetch(${url} + path, { redirect: 'manual', ...init });
    const hash = (await import('node:crypto')).createHash('sha256').update(await answer.text());
    process.stdout.write('answer ' + answer.status + ' ' + hash.digest('hex') + '\\n');
  }`;

export function answersOf({ stdout, stderr }) {
  const answers = stdout.match(/^answer .*/gm);
  expect(answers, stderr).not.toBeNull();
  return answers;
}

/** For each request that was served: its level, its status, its span's name and its error. */
export const requestsOf = ({ records, spans }) =>
  records
    .filter(({ eventName }) => eventName === 'http.server.request')
    .map(({ level, attributes, spanId }) =>
      [
        level,
        attributes['http.response.status_code'],
        spans.find((span) => span.spanId === spanId).name,
        attributes['exception.type'] &&
          `${attributes['exception.type']}: ${attributes['exception.message']}`,
      ]
        .filter(Boolean)
        .join(' '),
    );

/** A client knows no route, so its own records would show the tokens in these paths. */
export const INBOUND_ONLY = { http: { rules: [{ direction: 'outbound', skip: true }] } };

/** The options of an app that lists `names`, as we need it to for an ES module. */
export const listing = (...names) => ({
  files: {
    'package.json': {
      name: 'test-app',
      dependencies: Object.fromEntries(names.map((name) => [name, '*'])),
    },
  },
});

/** @param name `h3 1` or `h3 2`. The peers of 2 clash with those of NestJS, so it is among the other versions. */
export const withH3 = (name) => ({
  ...listing('h3'),
  links: name === 'h3 2' ? { h3: '../test/versions/libraries/node_modules/h3-2.1.2' } : {},
});
