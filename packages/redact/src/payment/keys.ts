/**
 * Keys of card codes, cryptograms, magnetic tracks and bank accounts. Gateways spell them in
 * countless ways, so a key is read loosely, and its value must have the right shape as well.
 */
import { looksLikeWords } from '../keys/heuristics.js';
import type { Marker } from '../keys/markers.js';
import { byShape, firstMatch, type KeyPatterns, phraseOf, spare } from '../keys/shaped.js';
import type { KeyVerdict } from '../keys/verdicts.js';
import { replace } from '../rules/actions.js';
import { isCardNumber } from '../shapes/checksums.js';

const CARD_CODE = byShape(replace, (text) => /^\d{3,4}$/.test(text));
const CARD_NUMBER = byShape(replace, (text) => /^\d(?:[ -]?\d){11,18}$/.test(text));
/** What a chip, a stripe or a wallet gives: base64, hex or a track, and no word or flag. */
const CARD_DATA = byShape(
  replace,
  (text) => /^[\w+/=;%?^.-]{12}/.test(text) && !text.includes('://') && !looksLikeWords(text),
);
/** Mostly digits, or an IBAN. One that is masked already, or only its last four, stays. */
const ACCOUNT = byShape(replace, (text) =>
  /^(?:[A-Z]{2}\d\d(?: ?[A-Z\d]){10,30}|\d(?:[ ./-]?\d){4,33}[A-Z]{0,2})$/i.test(text),
);

const CUSTOMERS_ACCOUNT = byShape(spare, (text) => /^\d(?:[ ./-]?\d){4,11}$/.test(text));

const NUMBER = '(?:number|num|nbr|nr|no)';
/** After a name, these still mean the value itself. */
const ITSELF = `(?: ?(?:${NUMBER}|val(?:ue)?|code|data|digits|str|string|ds))*$`;

const BY_ITSELF: KeyPatterns = [
  // Letters may be run into the front, as in `UMcvv2`.
  [new RegExp(`(?:cv[vcdn]|ccv|csc|\\b(?:cv|cav|cvk))${ITSELF}`), CARD_CODE],
  [
    new RegExp(
      `(?:card|\\bcc) ?(?:code|id code|(?:sec(?:urity|ure)?|verif(?:y|ication)|validation|identification|check)${ITSELF})$`,
    ),
    CARD_CODE,
  ],
  [/(?:verification ?(?:value|str|number)|\bsec(?:urity)? ?(?:code|number|digits))$/, CARD_CODE],
  [new RegExp(`(?:\\bpan|\\b[df]pan|(?:card|\\bcc) ?${NUMBER})$`), CARD_NUMBER],
  [
    new RegExp(`(?:[ct]avv|\\baav|ucaf|arqc|cryptogram|(?:ucaf|payer) authentication)${ITSELF}`),
    CARD_DATA,
  ],
  [
    new RegExp(
      `(?:track ?(?:data|one|two)|(?:enc(?:rypted)?|card) ?track|mag(?:netic)? ?(?:stripe?|data)|magne ?print|swipe|\\b(?:emv|icc|chip) ?(?:\\w+ )?(?:data|tags|tlv))${ITSELF}`,
    ),
    CARD_DATA,
  ],
  // A cloud's account number stands in its resource names, and opens nothing.
  [/\b(?:aws|cloud|gl|ledger) /, undefined],
  [
    new RegExp(
      `(?:(?:account|acct|\\bac[ct]) ?${NUMBER}|(?:bank|check(?:ing)?|savings|\\bach) ?(?:account|acc?t)|(?:\\b[ib]ban|clabe|\\bdda|\\bmicr)${ITSELF})$`,
    ),
    ACCOUNT,
  ],
  [
    new RegExp(
      `(?:routing|(?:\\b|check|bank)(?:aba|rtn|rte|bsb)|transit ?${NUMBER}|sort ?code)${ITSELF}`,
    ),
    ACCOUNT,
  ],
];

/** `track` alone is a song. With its number, which a phrase has lost, it is a card's. */
const NUMBERED_TRACK = /track[ _-]?[123](?:[ _-]?data)?\]?$/i;
/** A form names the object in the key: `card[code]`, `bank_account.number`. */
const WITH_OWNER: KeyPatterns = [
  [/\bcard (?:cid|cvd|security|verification)$/, CARD_CODE],
  // By itself, a bank identification number is the start of a card's.
  [/\bbank (?!identification)(?:\w+ )?number$/, ACCOUNT],
];

/** Each of those keys has one of these in it. Most others need not be split into words. */
const ANY_TERM =
  /cv|cs?c|[ac]av|card|verif|sec|pan|avv|ucaf|arqc|crypt|authent|track|mag|swipe|emv|chip|ac[cth]|ban|check|saving|clabe|dda|micr|routing|aba(?!se)|rt[ne]|bsb|transit|sort.?c/i;

export function paymentVerdictOf(key: string): KeyVerdict | undefined {
  if (!ANY_TERM.test(key)) {
    return undefined;
  }
  const phrase = phraseOf(key);
  return NUMBERED_TRACK.test(key)
    ? CARD_DATA
    : (firstMatch(BY_ITSELF, phrase) ?? firstMatch(WITH_OWNER, phrase));
}

const MAY_BE_CARDS = /code|cid|cv|secur|verif|valid|check|track|data|value/i;
const OTHER_CODES =
  /currency|country|post|zip|area|phone|resp|result|status|error|reason|return|category|mcc|sic|bank|branch|service|product|type|process|trans|action|entry|merchant|store|terminal/i;
const BESIDE_CARD: KeyPatterns = [
  [/(?:code|\bcid|\bcv\w{0,2}|secur\w*|verif\w*|validation|check)(?: value| number)?$/, CARD_CODE],
  [/(?:\btrack|(?:auth\w*|verification|payment) (?:data|value))$/, CARD_DATA],
];
const MAY_HOLD_CARD = /(?:card|\bcc|pan|account|acct|number|num|nbr|no)$/;
const NAMES_CARD = /(?:(?<!dis|wild|score|post|flash)card|\bcc)(?: ?(?:details|data|info))?$/;
const holdsCard = (value: string) => isCardNumber(value.replace(/[ -]/g, ''));

const BESIDE_BANK =
  /^(?:\w{1,8}[_.])?(?:account|acct)$|^(?:number|act|transit)$|^account.?number$|bank.?identification.?number$/i;
const BARE_ACCOUNT = /^account.?number$/i;
/** Of an account with a supplier. A customer, an invoice or a billing address goes with a payment too. */
const NAMES_SERVICE =
  /\b(?:biller|bill(?:ing)? (?:date|period|cycle)|meter|tariff|retailer|loyalty)\b/;
const NAMES_BANK =
  /routing ?n|^routing$|\b(?:aba|rt[ne]|bsb|bic|swift)\b|sort ?code|\biban\b|\bbank ?(?:name|code|account)/;

export const PAYMENT_MARKERS: readonly Marker[] = [
  {
    // A short number beside a card's number, or in an object called `card`.
    marks: { get: (key) => (MAY_HOLD_CARD.test(phraseOf(key)) ? holdsCard : undefined) },
    hasLongMarks: true,
    owns: (key) => NAMES_CARD.test(phraseOf(key)) || undefined,
    hides: {
      get: (key) =>
        MAY_BE_CARDS.test(key) && !OTHER_CODES.test(key)
          ? firstMatch(BESIDE_CARD, phraseOf(key))
          : undefined,
    },
    isInherited: false,
    hint: /\b[2-6]\d{3}(?:[ -]?\d){9}|card|\bcc/i,
  },
  {
    marks: { get: (key) => (NAMES_BANK.test(phraseOf(key)) ? Boolean : undefined) },
    owns: (key) => /bank(?: ?\w+)?$|\b(?:ach|e ?check|sepa|bacs)$/.test(phraseOf(key)) || undefined,
    hides: { get: (key) => (BESIDE_BANK.test(key) ? ACCOUNT : undefined) },
    isInherited: false,
    hint: /bank|routing|[\W_]rt[ne]\b|sort.?code|e.?check|\b(?:aba|bsb|bic|swift|ach|sepa|bacs|iban)/i,
  },
  {
    // After the bank's, so that a sign of a bank wins. With no sign of either, it is hidden.
    marks: { get: (key) => (NAMES_SERVICE.test(phraseOf(key)) ? Boolean : undefined) },
    owns: () => undefined,
    hides: { get: (key) => (BARE_ACCOUNT.test(key) ? CUSTOMERS_ACCOUNT : undefined) },
    isInherited: false,
    hint: /account.?number/i,
  },
];
