import type { HttpStatus } from './options.js';

const STATUS_CLASSES = Array.from({ length: 10 }, (_, digit) => `${digit}xx`);

const literal = (text: string) => text.replace(/[^\w]/g, '\\$&');

export function listOf<Item>(value: Item | readonly Item[] | undefined): readonly Item[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value as Item];
}

/** Matches any of `patterns` whole, in any letter case. `*` stands for any text. */
export function anyOf(patterns: readonly string[]): RegExp {
  const sources = patterns.map((pattern) => pattern.split('*').map(literal).join('.*'));
  return new RegExp(`^(?:${sources.join('|') || '(?!)'})$`, 'i');
}

export function hostMatcher(
  patterns: readonly string[],
): (host?: string, port?: number) => boolean {
  const pattern = anyOf(patterns);
  return (host = '', port) => pattern.test(host) || pattern.test(`${host}:${port}`);
}

/** Ignores letter case and a trailing slash, as routers do: a rule must not be stepped around. */
export function pathPattern(patterns: readonly string[]): RegExp {
  const segment = (text: string) =>
    text === '**'
      ? '(?:/.*)?'
      : `/${text.startsWith(':') ? '[^/]+' : text.split('*').map(literal).join('[^/]*')}`;
  const sources = patterns.map((pattern) =>
    pattern.split('/').filter(Boolean).map(segment).join(''),
  );
  return new RegExp(`^(?:${sources.join('|')})/?$`, 'i');
}

export function statusMatches(
  wanted: readonly (HttpStatus | string)[],
  status: number | undefined,
): boolean {
  const kind = status === undefined ? undefined : STATUS_CLASSES[Math.floor(status / 100)];
  return wanted.some((one) => one === status || one === kind);
}
