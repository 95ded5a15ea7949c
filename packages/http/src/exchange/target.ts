import { detach } from '@org/telemetry-redact';
import { type Authority, splitHost } from '../headers.js';

export interface Origin extends Authority {
  readonly scheme: string;
}

interface RequestTarget {
  /** Set if the target is a whole URL, as it is for a proxy. */
  origin: Origin | undefined;
  path: string;
  query: string | undefined;
}

const ORIGIN = /^([a-z][a-z\d+.-]*):\/\/(?:[^/?#]*@)?([^/?#]*)/i;

export function splitTarget(target: string): RequestTarget {
  const whole = target.startsWith('/') ? null : ORIGIN.exec(target);
  const rest = whole ? target.slice(whole[0].length) : target;
  const mark = rest.indexOf('?');
  const path = mark < 0 ? rest : rest.slice(0, mark);
  return {
    origin: whole
      ? { scheme: String(whole[1]).toLowerCase(), ...splitHost(detach(whole[2] ?? '')) }
      : undefined,
    path: whole ? path || '/' : path,
    query: mark < 0 ? undefined : rest.slice(mark + 1),
  };
}
