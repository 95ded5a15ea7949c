/** One form for all the ways to write a value, so that one person has one hash. */
import { isIPv4, isIPv6 } from 'node:net';

/** With an optional port, and brackets or a zone around IPv6. */
const WITH_PORT =
  /^(?:([\d.]{7,15})(?::\d{1,5})?|\[?([\da-f:.]{2,45})(?:%[\w.-]+)?(?:\](?::\d{1,5})?)?)$/i;
const PUNCTUATION = /[\s!-/:-@[-`{-~\u2010-\u2027]/g;
const MAPPED_IPV4 = /^::ffff:([\da-f]{1,4}):([\da-f]{1,4})$/;

/** The shortest form of an IP address, with no port. Undefined for any other text. */
export function addressOf(text: string): string | undefined {
  const [, four, six] = WITH_PORT.exec(text) ?? [];
  if (six === undefined || !isIPv6(six)) {
    return four !== undefined && isIPv4(four) ? four : undefined;
  }
  const short = new URL(`http://[${six}]`).hostname.slice(1, -1);
  const halves = MAPPED_IPV4.exec(short)?.slice(1);
  const bytesOf = (half: string) => [
    Number.parseInt(half, 16) >> 8,
    Number.parseInt(half, 16) & 255,
  ];
  return halves ? halves.flatMap(bytesOf).join('.') : short;
}

export function canonicalForm(value: string): string {
  const text = value.normalize('NFKC').trim().toLowerCase();
  if (text.includes('@')) {
    return text.replace(/\s/g, '');
  }
  // A birth date that has been through a `Date` has gained a midnight.
  const bare = text.replace(/t00:00:00(?:\.0+)?z?$|^tel:/, '');
  return addressOf(text) ?? bare.replace(PUNCTUATION, '');
}
