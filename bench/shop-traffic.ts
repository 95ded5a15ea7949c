/** Varied requests for the shop. Every side gets the same ones, in the same order. */
import { FAILING_ID, RESOURCES } from './subjects/shop-routes.js';

const SYSTEMS = [
  'Windows NT 10.0; Win64; x64',
  'Macintosh; Intel Mac OS X 10_15_7',
  'Linux; Android 14',
];
const USER_AGENTS = Array.from(
  { length: 60 },
  (_, n) =>
    `Mozilla/5.0 (${SYSTEMS[n % 3]}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${100 + n}.0.0.0 Safari/537.36`,
);

/** Of each 20 requests, four make a fetch and five have a body. */
export const FETCH_SHARE = 4 / 20;

/** @returns The text of a turn's request number `n`. One in 50 fails, and none of those fetches. */
export function shopTraffic(): (n: number) => string {
  let seed = 1;
  const random = (below: number) => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed % below;
  };
  const hex = (digits: number) =>
    Array.from({ length: digits }, () => random(16).toString(16)).join('');
  const newId = () =>
    random(2) ? `${1 + random(9_999_999)}` : `${hex(8)}-${hex(4)}-4${hex(3)}-a${hex(3)}-${hex(12)}`;

  function routeOf(n: number): [method: string, path: string] {
    const id = n % 50 === 7 ? FAILING_ID : newId();
    const slot = n % 20;
    if (slot < 4) {
      return ['GET', `/${id}/quote`];
    }
    if (slot < 9) {
      return slot % 2 ? ['POST', `/${id}/notes`] : ['PUT', `/${id}`];
    }
    if (slot < 11) {
      return ['GET', ''];
    }
    return ['GET', slot % 2 ? `/${id}` : `/${id}/items/${newId()}`];
  }

  return (n) => {
    const [method, path] = routeOf(n);
    const query = n % 3 === 0 ? `?page=${random(50)}&sort=name&q=kettle+${hex(4)}` : '';
    const body =
      method === 'GET'
        ? ''
        : JSON.stringify({
            note: `Call back about ${hex(6)}`,
            lines: [{ sku: `SKU-${random(99_999)}`, quantity: 1 + random(5) }],
          });
    return [
      `${method} /api/${RESOURCES[random(RESOURCES.length)]}${path}${query} HTTP/1.1`,
      'Host: localhost',
      `User-Agent: ${USER_AGENTS[random(USER_AGENTS.length)]}`,
      'Accept: application/json',
      ...(body ? ['Content-Type: application/json', `Content-Length: ${body.length}`] : []),
      '',
      body,
    ].join('\r\n');
  };
}
