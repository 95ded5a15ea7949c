/** Keys of personal data: those that say so by themselves, and those that need their neighbours. */
import type { Marker } from '../keys/markers.js';
import { isOwnAttribute } from '../keys/own-attributes.js';
import { byShape, firstMatch, type KeyPatterns, phraseOf } from '../keys/shaped.js';
import type { KeyJudge, KeyVerdict } from '../keys/verdicts.js';
import type { Hide } from '../rules/actions.js';
import { addressOf } from './canonical.js';

const PERSON =
  '(?:user|customer|person|people|contact|holder|owner|buyer|shopper|purchaser|consumer|payer|payee|recipient|receiver|sender|beneficiary|debtor|creditor|patient|employee|guest|passenger|travell?er|author|committer|assignee|member|student|applicant|candidate|attendee|participant|subscriber|signer|signatory|caller|donor|spouse|individual|profile|billing|shipping|(?:bill|ship) ?to)';
const NUMBER = '(?: ?(?:number|num|nbr|nr|no))?';

const NAME = new RegExp(
  [
    '(?:first|last|given|family|middle|maiden|fore|nick|birth|legal|real|preferred|\\bsur|full) ?names?',
    '\\b[fl]name|name (?:first|last|given|family|middle)|name ?on ?(?:card|account)',
    `${PERSON} ?(?:display ?)?name|(?:card|account) ?holder|address name`,
    '\\b(?:vorname|nachname|prenom|apellidos?|sobrenome|cognome|voornaam|achternaam)',
  ]
    .map((part) => `(?:${part})$`)
    .join('|'),
);
const EMAIL = /mail(?: ?addr(?:ess)?)?(?:e?s)?$/;
const PHONE = new RegExp(
  `(?:phone|mobile|msisdn|whats ?app|telefon[eo]?|\\b(?:tel|cell|fax|sms)|(?:contact|caller|calling|called) ?(?=n))${NUMBER}s?(?: (?:e|home|work|day|evening|mobile|national|international))?$`,
);
const BIRTH =
  /(?:\bdob|birth(?: ?(?:date|day|month|year|dt))?|\bborn(?: on| at)?|\bbday|geburtsdatum|naissance|nacimiento|nascimento)$/;
const NATIONAL_ID = new RegExp(
  `(?:passport(?: id)?|(?:national|tax(?: ?payer)?|personal|citizen|government|resident|voter) ?(?:id|identi\\w+|insurance|code|(?=n))|social insurance|(?:driver ?s?|driving) ?licen[cs]e|(?:\\bid|identity|identification|\\bid card|identity card) ?(?=n)|\\b(?:tin|itin|nino|sin|cpf|dni|nie|nif|curp|pesel|aadhaa?r|bsn|nric|nhs|personnummer|codice fiscale))${NUMBER}$`,
);
const STREET =
  /(?:street(?: ?(?:address|name|line|number|no))?|addr(?:ess)? ?lines?|house ?(?:number|no|name|number or name)|post(?:al)? ?code|\bzip ?code|\bpostal|\b(?:strasse|plz|cep)|thoroughfare|birth ?place|place of birth)$/;
/** No sign of a person, since an office has a city too, and a file may be a zip. */
const PLACE =
  /(?:\b|bill(?:ing|to)?|ship(?:ping|to)?|home|customer)(?:city|town|suburb|locality|zip)(?: name| locality)?$/;
const CLIENT_IP =
  /(?:client|remote|user|customer|visitor|shopper|buyer|caller|source|src|real|connecting|forwarded|request|login|browser|device)(?: \w+)? ?(?:ip(?: ?v)?|addr|address|for)(?: addr(?:ess)?)?$|(?:client|remote) ?host$|^ip(?: ?addr(?:ess)?)?$|\brhost$/;
const SERVER = /(?:host|server|upstream|gateway|balancer|database|\bdb|redis|broker|node|pod)s?$/;
const NO_CLIENT =
  /(?:host(?: ?name)?|server|upstream|gateway|dns|endpoint|listen|bind|local|destination|dest|dst|target|peer|pod|node|broker|resolver|mask|subnet|cidr|version)s?(?: ?(?:ip|addr|address)(?:es|s)?)*$/;

// Letters are given as ranges, which are quicker to build than `\p{L}`.
const has = (pattern: RegExp) => (text: string) => pattern.test(text);
const isName = (text: string) =>
  /^[A-Za-z\xc0-\u1fff\u3040-\ud7ff][A-Za-z\xc0-\u1fff\u3040-\ud7ff\d .,'’()+-]{0,99}$/.test(
    text,
  ) &&
  (text.includes(' ') || !/\d\D|[a-z](?:Error|Exception)$/.test(text));
const isPhone = has(/^(?:tel:)?[+(]{0,2}\d(?:[ ./()-]{0,3}\d){5,16}(?: ?(?:x|ext\.?) ?\d{1,6})?$/i);
const isBirth = has(/^(?:\d|[A-Z][a-z]{2,8}[ ,.]|\/Date\().{0,63}$/);
const isNationalId = has(/^(?=(?:\D*\d){4})[A-Z\d][A-Z\d ./+-]{4,23}$/i);
/** Words, or a short code. Not a host, a URL, a path or a wallet. */
const isPlace = has(
  /^(?:[A-Za-z\xc0-\u1fff\u3040-\ud7ff'’-]{2,40}|(?=.*\d)[A-Za-z\d-]{1,10}|(?!.*:\/\/)[A-Za-z\xc0-\u1fff\u3040-\ud7ff\d#][^\s]{0,64}\s[\s\S]{1,256})$/,
);
const isIp = (text: string) => addressOf(text) !== undefined;

export interface PersonalKeys {
  judge: KeyJudge;
  markers: Marker[];
}

/** @param keep Redacts a server's address as if the setting were off. */
export function createPersonalKeys(hide: Hide, keep: Hide): PersonalKeys {
  const name = byShape(hide, isName);
  // A login is an ID, like `user.id`. With a space in it, it is a name after all.
  const fullName = byShape(hide, (text) => isName(text) && text.includes(' '));
  const phone = byShape(hide, isPhone);
  const birth = byShape(hide, isBirth);
  const nationalId = byShape(hide, isNationalId);
  // A city or an address may be a server's too, elsewhere in the record.
  const unechoed = (verdict: KeyVerdict): KeyVerdict => ({ ...verdict, isLocal: true });
  const place = unechoed(byShape(hide, isPlace));
  const street = byShape(hide, (text) => isPlace(text) && /[\s\x80-\uffff]/.test(text));
  const clientIp = unechoed(byShape(hide, isIp));
  const serverIp = unechoed(byShape(keep, isIp));

  const identifying: KeyPatterns = [
    [NAME, name],
    [EMAIL, byShape(hide, has(/^[^\s@,;<]+@[^\s@,;>]+$/))],
    [PHONE, phone],
    [BIRTH, birth],
    [NATIONAL_ID, nationalId],
    [STREET, place],
  ];
  const others: KeyPatterns = [
    [CLIENT_IP, clientIp],
    [NO_CLIENT, serverIp],
    [/\b(?:mac|ip|wallet|contract|memory|base|web|mail) addr/, undefined],
    [/addr(?:ess)?(?:es)?$/, street],
    [PLACE, place],
    // `customer: 'Ann Doe'`, but not `user: 'not found'` or `shipping: 'Next Day'`.
    [/(?:billing|shipping|profile)$/, undefined],
    [
      new RegExp(`${PERSON}$`),
      byShape(
        hide,
        has(
          /^[A-Z\xc0-\u042f][A-Za-z\xc0-\u1fff\u3040-\ud7ff.'’-]{0,40}(?: [A-Z\xc0-\u042f][A-Za-z\xc0-\u1fff\u3040-\ud7ff.'’-]{0,40}){1,3}$/,
        ),
      ),
    ],
  ];

  const judge: KeyJudge = (key) => {
    if (isOwnAttribute(key)) {
      return key === 'client.address'
        ? clientIp
        : firstMatch([[NO_CLIENT, serverIp]], phraseOf(key));
    }
    const phrase = phraseOf(key);
    return /user[_-]?name$/i.test(key)
      ? fullName
      : (firstMatch(identifying, phrase) ?? firstMatch(others, phrase));
  };

  const inside = (owner: RegExp, keys: RegExp, verdict: KeyVerdict, hint: RegExp): Marker => ({
    marks: new Map(),
    owns: (key) => owner.test(phraseOf(key)) || undefined,
    hides: { get: (key) => (keys.test(phraseOf(key)) ? verdict : undefined) },
    isInherited: false,
    hint,
  });
  const ANY = /./;
  const BARE_NAME = /^(?:display ?)?name$/;
  const THING =
    /(?:product|item|queue|job|service|company|organi[sz]ation|store|merchant|bank|template|file|repository|app)s?$/;

  const markers: Marker[] = [
    inside(
      new RegExp(`(?:${PERSON}s?|card|address)(?: (?:details|info|data))?$`),
      BARE_NAME,
      name,
      /name/i,
    ),
    inside(/name$/, /^(?:first|last|given|family|middle|full|formatted)$/, name, /name/i),
    inside(PHONE, /^(?:(?:national |local |full )?number|value|data|e)$/, phone, ANY),
    inside(BIRTH, /^(?:day|month|year|date)$/, birth, ANY),
    inside(
      new RegExp(`${NATIONAL_ID.source}|identifications?$`),
      /^(?:number|value|id)$/,
      nationalId,
      ANY,
    ),
    inside(
      /(?:address(?:es)?|billing|shipping|(?:bill|ship) ?to)$/,
      /^(?:lines?|number|unit|apartment|flat|building|premises?|locality|district|suburb|formatted)$/,
      place,
      ANY,
    ),
    {
      // `line1` beside a postal code.
      marks: { get: (key) => (STREET.test(phraseOf(key)) ? isPlace : undefined) },
      owns: () => undefined,
      hides: { get: (key) => (/^line.?\d$/i.test(key) ? place : undefined) },
      isInherited: false,
      hint: /line.?\d/i,
    },
    {
      // A `name` beside an email address or a phone number. One like `welcome-mail` is a thing's.
      marks: { get: (key) => firstMatch(identifying, phraseOf(key))?.shape },
      owns: (key) => (THING.test(phraseOf(key)) ? false : undefined),
      hides: {
        get: (key) =>
          BARE_NAME.test(phraseOf(key))
            ? byShape(hide, (text) => isName(text) && !/^[a-z]+[A-Z.-]\S*$/.test(text))
            : undefined,
      },
      isInherited: false,
      hint: /name/i,
    },
    {
      // The peer of an inbound request is its client, and that of any other call a server.
      marks: new Map([
        ['client.address', Boolean],
        ['net.host.ip', Boolean],
      ]),
      owns: () => undefined,
      hides: new Map([
        ['network.peer.address', clientIp],
        ['net.peer.ip', clientIp],
      ]),
      isInherited: false,
      hint: /client\.address|net\.host\.ip/,
    },
    {
      // `server: { address }`, and Node's errors, which say what could not be reached.
      marks: new Map([['syscall', Boolean]]),
      owns: (key) => SERVER.test(phraseOf(key)) || undefined,
      hides: {
        get: (key) =>
          /^(?:ip|ipv|(?:ip )?addr(?:ess)?)$/.test(phraseOf(key)) ? serverIp : undefined,
      },
      isInherited: false,
      hint: /ip|addr/i,
    },
  ];
  return { judge, markers };
}
