import { BlockList, isIP } from 'node:net';
import { type Authority, splitHost } from './headers.js';
import type { HttpHeaders } from './options.js';

/** What trusted proxies say of the request that the client made. */
interface Forwarded {
  clientAddress: string | undefined;
  scheme: string | undefined;
  authority: Authority | undefined;
}

export type ReadForwarded = (peer: string | undefined, headers: HttpHeaders) => Forwarded;

const HOST = /^[\w.:[\]-]{1,261}$/;
const SCHEMES = new Map<unknown, string>(
  Object.entries({ http: 'http', https: 'https', ws: 'http', wss: 'https' }),
);

/** Reads `10.0.0.0/8` or a single address. */
export function parseRange(
  text: string,
): { address: string; prefix: number; family: 'ipv4' | 'ipv6' } | undefined {
  const [, address = '', prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const bits = isIP(address) === 4 ? 32 : 128;
  const isValid = isIP(address) !== 0 && Number(prefix ?? 0) <= bits;
  return isValid
    ? { address, prefix: Number(prefix ?? bits), family: familyOf(address) }
    : undefined;
}

const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

/** Anyone can send a forwarding header, so each hop is believed only if the one after it is trusted. */
export function forwardedReader(
  trusted: readonly string[] | number | undefined,
): ReadForwarded | undefined {
  if (trusted === undefined) {
    return undefined;
  }
  const proxies = new BlockList();
  for (const range of typeof trusted === 'number' ? [] : trusted.map(parseRange)) {
    if (range) {
      proxies.addSubnet(range.address, range.prefix, range.family);
    }
  }
  const isTrusted = (address: string, hop: number) =>
    typeof trusted === 'number' ? hop < trusted : proxies.check(address, familyOf(address));

  return (peer, headers) => {
    if (!isTrusted(peer ?? '', 0)) {
      return { clientAddress: peer, scheme: undefined, authority: undefined };
    }
    let clientAddress = peer;
    let hops = 0;
    for (const hop of listOf(headers, 'for').reverse()) {
      const earlier = hop.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
      if (!isTrusted(clientAddress ?? '', hops) || isIP(earlier) === 0) {
        break;
      }
      clientAddress = earlier;
      hops++;
    }
    // From the outermost trusted proxy. Many overwrite these headers, and do not add to them.
    const said = (name: string) => listOf(headers, name).slice(-Math.max(hops, 1)).find(Boolean);
    const host = said('host');
    const stated = splitHost(host && HOST.test(host) ? host : undefined);
    const port = stated.port ?? (Number(/^\d{1,5}$/.exec(said('port') ?? '')) || undefined);
    return {
      clientAddress,
      scheme: SCHEMES.get(said('proto')?.toLowerCase()),
      authority: stated.host === undefined ? undefined : { host: stated.host, port },
    };
  };
}

/** One value for each hop, from `X-Forwarded-<name>` or else from `Forwarded`. */
function listOf(headers: HttpHeaders, name: string): string[] {
  const listed = headers[`x-forwarded-${name}`];
  if (listed || !headers.forwarded) {
    return String(listed ?? '')
      .split(',')
      .map((hop) => hop.trim());
  }
  const pair = new RegExp(`(?:^|;)\\s*${name}="?([^";]*)`, 'i');
  return String(headers.forwarded)
    .split(',')
    .map((element) => pair.exec(element)?.[1]?.trim() ?? '');
}
