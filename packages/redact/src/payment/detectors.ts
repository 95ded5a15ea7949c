/** Payment data in text with no key: a magnetic track, and a code after its card or its name. */
import { cardLength, ibanLength, isCardNumber } from '../shapes/checksums.js';
import { type Detector, patternDetector } from '../shapes/pattern-detector.js';

const wholeIfCard = (secret: string, match: RegExpExecArray) =>
  isCardNumber(match[1] ?? '') ? secret.length : 0;

/** `text/quick-check.ts` must let a text with one of these words through. */
const NAMED_CODE = /\b(?:cv[vc]2?|(?:card|security) code) (?<secret>\d{3,4})\b/gi;
const NAMED_ACCOUNT = /\b(?:(?:account|routing) number|sort code) (?<secret>\d(?:-?\d){4,33})\b/gi;

const DETECTORS: Detector[] = [
  // ISO 7813's track 1: the number, the name, then the expiry and the issuer's data.
  patternDetector(
    /(?:%?B|(?<!\d))(\d{13,19})\^[^^\n"]{0,26}\^[\d^][\dA-Z]{0,64}(?: {1,32}\d{1,64}){0,4}\??/g,
    /\d\^/,
    wholeIfCard,
  ),
  // Track 2. A chip writes its separator as D, and pads with F.
  patternDetector(
    /(?<!\d)(\d{13,19})[=Dd]\d{4,32}[Ff]?\??(?![\da-f])/g,
    /\d{13}[=Dd]\d{4}/,
    wholeIfCard,
  ),
  // A card's number, its expiry, and its code.
  patternDetector(
    /(?<!\d)([2-6](?:[ -]?\d){12,18})[ ,;|]{1,3}(?:exp\w{0,7}:? )?[01]?\d[/|-](?:20)?\d\d[ ,;|]{1,3}(?<secret>\d{3,4})(?![\w.:/-]\w)/g,
    /\d[/|-]\d\d(?:\d\d)?[ ,;|]{1,3}\d{3}/,
    (secret, match) => (cardLength(match[1] ?? '') > 0 ? secret.length : 0),
  ),
  patternDetector(NAMED_CODE, /(?:cv[vc]2?|code) \d/i),
  patternDetector(NAMED_ACCOUNT, /(?:number|code) \d/i),
  patternDetector(/\bIBAN (?<secret>[A-Z]{2}\d\d(?: ?[A-Z\d]){11,30})/g, /IBAN /, ibanLength),
];

/** One detector for all, so that a text with none of them costs one test. */
export const PAYMENT_DETECTOR: Detector = {
  needs: /\d/,
  hint: /\d{4}[ -]?\d{4}[ -]?\d\d|(?:cv[vc]2?|code|number) \d|IBAN /i,
  find: (text, input) =>
    DETECTORS.flatMap(({ hint, find }) => (hint?.test(text) ? find(text, input) : [])),
};
