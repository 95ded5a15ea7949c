/** Judges the segments of a path by the names that its route gives them, as in `/reset/:token`. */
import { applies, judgeInUrl, type KeyJudge, type KeyVerdict } from '../../keys/verdicts.js';
import { REDACTED } from '../../rules/actions.js';
import { percentDecoded } from '../../text/encodings.js';
import { type Finding, finding, inUrl } from '../../text/finding.js';

/** `:name`, `*name`, `{name}` and `[name]`, as the common routers write them. */
const PARAMETER =
  /[:*]"?([A-Za-z_$\x80-\uffff][\w$\x80-\uffff]*)|\{([\w-]+)[:?*}]|\[(?:\.{3})?([\w-]+)\]|\(\?<(\w+)>/g;
/** Optional parts, wildcards and patterns, after which segments no longer pair up by position. */
const IRREGULAR = /[*?+(\\]|\.{3}|\[\[|\{(?![\w-]+\})/;

interface Segment {
  /** In lower case. None if the segment has a parameter. */
  literal: string | undefined;
  verdict: KeyVerdict | undefined;
  isRegular: boolean;
}

/** A route's segments. Empty if none of its parameters is sensitive. */
export type Route = readonly Segment[];

export function compileRoute(route: string, judge: KeyJudge): Route {
  const segments = route.split('/').map((segment): Segment => {
    // A bare `**`, which serves every page of Nuxt, names nothing, so any generated part may be a token.
    const named = segment === '**' ? '*key' : segment;
    const verdicts = Array.from(named.matchAll(PARAMETER), (match) =>
      judgeInUrl(judge, match.slice(1).join('')),
    );
    const sensitive = verdicts.filter((verdict) => typeof verdict === 'object');
    return {
      literal: verdicts.length > 0 ? undefined : segment.replace(/[{}\\]/g, '').toLowerCase(),
      verdict: sensitive.find(({ sensitivity }) => sensitivity === 'secret') ?? sensitive[0],
      isRegular: !IRREGULAR.test(segment),
    };
  });
  return segments.some(({ verdict }) => verdict) ? segments : [];
}

/** @param offset Where `path` stands in the text that the findings are for. */
export function findParameters(route: Route, path: string, offset: number): Finding[] {
  const parts = path.split('/');
  const fits = (part: string, index: number) =>
    (route[index]?.literal ?? part.toLowerCase()) === part.toLowerCase();
  const pairsUp = parts.length === route.length && parts.every(fits);
  const found: Finding[] = [];
  let start = offset;
  /** The route's segments from where the two have parted. Any part may be any of those. */
  let rest: Route | undefined;
  for (const [index, part] of parts.entries()) {
    if (!pairsUp && !(route[index]?.isRegular && fits(part, index))) {
      rest ??= route.slice(index);
    }
    const value = percentDecoded(part);
    const candidates = rest ?? route.slice(index, index + 1);
    const verdict = candidates.find((one) => one.verdict && applies(one.verdict, value))?.verdict;
    if (verdict && part !== '' && !rest?.some(({ literal }) => literal === part.toLowerCase())) {
      const range = { start, end: start + part.length, value, encode: inPath };
      found.push(finding(range, verdict.hide, 'context'));
    }
    start += part.length + 1;
  }
  return found;
}

const inPath = (shown: string) => (shown === REDACTED ? shown : inUrl(shown));
