/** Personal data in text with no key. Narrower than the detectors that a rule can name. */
import { BlockList, isIPv4 } from 'node:net';
import type { RedactionDetector } from '../rules/options.js';
import { DETECTORS } from '../shapes/detectors.js';
import { type Detector, patternDetector } from '../shapes/pattern-detector.js';
import { addressOf } from './canonical.js';

/** Characters before a match that can say what it is. */
const MAX_CONTEXT_CHARS = 48;

type Accepts = (value: string, before: string, after: string) => boolean;

const narrowed = (detectors: Detector[], accepts: Accepts): Detector[] =>
  detectors.map(({ hint, find }) => ({
    hint,
    find: (text, input) =>
      find(text, input).filter(({ start, end }) =>
        accepts(
          text.slice(start, end),
          text.slice(Math.max(0, start - MAX_CONTEXT_CHARS), start),
          text.slice(end, end + 8),
        ),
      ),
  }));

/** Not the user and host of a URL or of Git, and not a file such as `logo@2x.png`. */
const isMailbox: Accepts = (value, before) =>
  !/:\/\/[^\s/?#"']*$/.test(before) &&
  !/^git@|\.(?:png|jpe?g|gif|svg|webp|mp[34]|[cm]?js|css|json|service)$/.test(value);

const AFTER_CLIENT_WORD =
  /(?:from|client|remote|peer|rhost|user|visitor|source|src|for|by)[\w-]{0,8}["']?[ :=]{0,3}["'[(</]?$/i;
/** A URL's host, a product's version, or what a sentence calls a server. */
const AFTER_SERVER_WORD =
  /(?:\/\/(?:[^\s/]*@)?\[?|(?<!ipv[46]\/\w{0,2})[a-z]\/|\b(?:E(?:CONN|ADDR|HOST|NET|TIMED)[A-Z]{1,10}|(?:connect(?:ing|ed|ion)?|proxying|bound) to|(?:listening|running|started|serving) (?:on|at)|server|upstream|version|build|rv|v)[ :=]{1,2}\[?)$/i;

function blockList(...subnets: string[]): (address: string) => boolean {
  const familyOf = (address: string) => (isIPv4(address) ? 'ipv4' : 'ipv6');
  const list = new BlockList();
  for (const [address = '', bits] of subnets.map((subnet) => subnet.split('/'))) {
    list.addSubnet(address, Number(bits), familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}

function clientAddresses(): Accepts {
  const isThisHost = blockList('127.0.0.0/8', '0.0.0.0/8', '::/127');
  const isPrivate = blockList('10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7');
  return (value, before, after) => {
    const address = addressOf(value) ?? value;
    if (AFTER_CLIENT_WORD.test(before)) {
      return true;
    }
    // `/users/203.0.113.7` is a path, and `Chrome/120.0.0.0` a version.
    const isInPath = /(?:^|[\s"'=])\/\S*$/.test(before) && !before.includes('//');
    const isServer =
      isThisHost(address) ||
      (AFTER_SERVER_WORD.test(before) && !isInPath) ||
      (isPrivate(address) && /^\]?[:/]\d/.test(after));
    return !isServer;
  };
}

/** By the detector that `allow` can name, if there is one. */
export function createPersonalDetectors(): [RedactionDetector | undefined, Detector[]][] {
  const email = patternDetector(
    /(?<![A-Za-z\xc0-\u1fff\u3040-\ud7ff\d._%+-])[A-Za-z\xc0-\u1fff\u3040-\ud7ff\d._%+-]{1,64}(?:'[A-Za-z\xc0-\u1fff\u3040-\ud7ff\d._+-]{1,64})?@(?:[A-Za-z\xc0-\u1fff\u3040-\ud7ff\d-]{1,63}\.){1,8}[A-Za-z\xc0-\u1fff\u3040-\ud7ff]{2,24}/g,
    /@/,
  );
  // A national number has no shape of its own, so a word must announce it.
  const namedPhone = patternDetector(
    /\b(?:(?:tele)?phone|mobile|tel|fax|sms|call(?:ing|ed)?)(?: (?:number|no|to|is|at|on|me|sent)){0,3}[.:]? ?(?<secret>(?!\d{4}-\d\d-\d\d|\d{1,3}(?:\.\d{1,3}){3}(?![.\d]))\(?\d(?:[ ./()-]{0,2}\d){6,14})(?![\w-])/gi,
    /(?:phone|mobile|tel|fax|sms|call)/i,
    // In `call 4471902 failed`, bare digits are an ID.
    (secret, [whole]) => (/^call/i.test(whole) && /^[1-9]\d*$/.test(secret) ? 0 : secret.length),
  );
  // The United States' SSN, Brazil's CPF and Britain's National Insurance number.
  const nationalId = patternDetector(
    /(?<![\w.-])(?:\d{3}-\d\d-\d{4}|\d{3}\.\d{3}\.\d{3}-\d\d|[A-CEGHJ-PR-TW-Z]{2}(?: ?\d\d){3} ?[A-D])(?![\w-])/g,
    /\d-\d\d|\d\d ?[A-D]/,
  );
  return [
    ['email', narrowed([email], isMailbox)],
    ['phone', [...DETECTORS.phone, namedPhone]],
    ['ip', narrowed(DETECTORS.ip, clientAddresses())],
    ['iban', DETECTORS.iban],
    [undefined, [nationalId]],
  ];
}
