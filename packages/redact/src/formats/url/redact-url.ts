/** Redacts a URL as one text, and cuts its parts from the result, so that none shows more. */
import type { KeyJudge } from '../../keys/verdicts.js';
import { MAX_CACHED_ROUTES, MAX_KEY_CHARS } from '../../limits.js';
import { detach, remember } from '../../retention.js';
import { REDACTED, REDACTED_IN_URL } from '../../rules/actions.js';
import type { EchoHolder, TextRedactor } from '../../text/redact-text.js';
import { compileRoute, findParameters, type Route } from './route-parameters.js';

export interface UrlParts {
  /** The scheme, host and port, or nothing. */
  origin: string;
  path: string;
  /** Without its `?`. */
  query: string | undefined;
}

/** @param route The template that the path has matched, such as `/reset/:token`. */
export type RedactUrl = (url: UrlParts, route: string | undefined, record: EchoHolder) => UrlParts;

export const joinUrl = ({ origin, path, query }: UrlParts): string =>
  query === undefined ? origin + path : `${origin}${path}?${query}`;

export function createUrlRedactor({ redact }: TextRedactor, judge: KeyJudge): RedactUrl {
  // Saves 5 µs a request.
  const routes = new Map<string, Route>();
  const routeOf = (route: string) =>
    route.length > MAX_KEY_CHARS
      ? compileRoute(route, judge)
      : (routes.get(route) ??
        remember(routes, MAX_CACHED_ROUTES, route, compileRoute(detach(route), judge)));

  return (url, template, record) => {
    const route = template === undefined ? undefined : routeOf(template);
    const given = route?.length ? findParameters(route, url.path, url.origin.length) : undefined;
    const whole = joinUrl(url);
    const shown = redact(whole, undefined, record, given);
    return shown === whole ? url : split(shown, url);
  };
}

/** Splits a redacted URL. A part whose delimiter is gone was inside something that is hidden. */
function split(shown: string, url: UrlParts): UrlParts {
  const mark = url.query === undefined ? -1 : shown.indexOf('?');
  const address = mark < 0 ? shown : shown.slice(0, mark);
  const query = mark < 0 ? url.query && REDACTED_IN_URL : shown.slice(mark + 1);
  const slash = url.origin === '' ? 0 : address.indexOf('/', address.indexOf('//') + 2);
  return slash < 0
    ? { origin: address, path: REDACTED, query }
    : { origin: address.slice(0, slash), path: address.slice(slash), query };
}
