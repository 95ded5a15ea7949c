/** Recognises placeholders and sentences in positions where a secret could be. */
import { constants } from 'node:os';
import { isWord, looksGenerated, looksLikePassword } from '../keys/heuristics.js';
import { words } from '../keys/vocabulary.js';

/** The placeholders of SQL, of a usage line and of a configuration file. */
const PLACEHOLDER = /^(?:\?|(?:\$|@p)\d{1,2}|<[a-z_-]{1,24}>|\$\{[A-Z_]{1,64}\})$/;
const ERROR_CODES = new Set([...Object.keys(constants.errno), 'ENOTFOUND', 'EAI_AGAIN']);
const OUTCOME =
  /^(?:failed|failure|error|succeeded|successful|ok|required|denied|rejected|timed out)\.?$/i;

/** What stands before the colon in `mailto:a@b` and its like, which hold no password. */
const ADDRESS_LABEL =
  /^(?:mailto|sips?|xmpp|acct|npm|jsr|pkg|from|(?:(?:in-)?reply-?|delivered-)?to|cc|bcc|e?mail|return-path|serviceAccount|group)$/i;

/** Words that messages start with, besides those that `ENGLISH_ENDING` matches. */
const MESSAGE_WORDS = words(`
  a an the this that these those no not none all any too it its we you your there please
  is are was were has have had does do did must should cannot can could will would may
  bad invalid unknown wrong empty absent valid ok success error timeout unavailable null new
  user users client server service request response network socket host upstream database provider
  account session login logout access value field path input data key token password signature jwt
  rate quota read write fetch refresh retry check connect parse verify use see try get set file
  post put patch delete reset sign log load send start sent found mismatch out http unable unauthorized forbidden`);
const ENGLISH_ENDING = /^[a-z]{2,}(?:[^e]ed|[a-z]ing|[st]ion|ment|able|ure|ity|ly)$/;
/** After these, the word before is what the sentence is about: `token: abcdef was refused`. */
const AFTER_A_VALUE = words('is was has for from in at to on of by and with not expired');
/** Keys whose values programs make, and which are therefore never plain words. */
export const GENERATED_KEY =
  /(?:tokens?|auth|authentication|authorization|jwt|key|signature|cookies?|credentials?|session|bearer|otp|csrf)$/i;
const SCHEME_WORD = /^(?:token|key|jwt|bearer|basic|digest|signature|bot|negotiate)$/i;
const PERMISSION = /^(?:read|write|list|create|update|delete|manage|admin|\*)(?![^\s,;"'\]])/;
/** What may be followed by an ID in a sentence. */
const HAS_AN_ID = /^(?:user|client|account|tenant|request|order|get|post|put|patch|delete)$/i;
/** The name of an error that does not end in `Error`, such as `WeakPassword` or `JWTClaimValidationFailed`. */
const ERROR_NAME =
  /^(?:[Ii]nvalid|[Ww]eak|[Ww]rong|Bad|Missing|Incorrect|Expired|No)[A-Z_-]|[a-z](?:Too|Not)[A-Z]|^(?:INVALID|WEAK|WRONG|BAD|MISSING|NO|ERR)_|(?:Validation|Verification)Failed$/;
const ERROR_CLASS = /^(?:[A-Z][a-z]{1,16}){1,8}(?:Error|Exception)[:.]?$/;
const THREE_WORDS =
  /([A-Za-z]+(?:'t)?|\d{1,3})[.,:;]?(?![^\s"')])(?: (\S{1,64})(?: (\S{1,64}))?)?/y;

export function isMessageWord(word: string): boolean {
  const lower = word.toLowerCase().replace(/[.,:;]$/, '');
  return MESSAGE_WORDS.has(lower) || lower.endsWith("n't") || ENGLISH_ENDING.test(lower);
}

const isPlain = (word: string) =>
  /^["'`(]?(?:\d+|[A-Za-z'-]+)["'`)]?[.,:;]?$/.test(word) && !/[a-z][A-Z]/.test(word);

const looksSecret = (word: string) => looksLikePassword(word) || looksGenerated(word, 6);

export const isPlaceholder = (value: string): boolean =>
  PLACEHOLDER.test(value) || ERROR_CODES.has(value) || ERROR_CLASS.test(value);

/**
 * Whether what follows `key:` at `start` is a message and not a value. A password can be any word,
 * so the test is stricter after such a key.
 *
 * @param startsLine The key is the first thing in its line, as in YAML or a header.
 */
export function isProse(text: string, start: number, key: string, startsLine: boolean): boolean {
  if (text[start - 1] === ':') {
    // A permission such as `secrets:read`.
    return !/pass|pw/i.test(key) && PERMISSION.test(text.slice(start, start + 8));
  }
  THREE_WORDS.lastIndex = start;
  const [, first, second, third] = THREE_WORDS.exec(text) ?? [];
  // A status, as in `401 Unauthorized`, opens a message too.
  const isStatus = second !== undefined && /^[45]\d\d$/.test(first ?? '');
  if (first === undefined || !(isWord(first) || /^\d|'t$/.test(first))) {
    return false;
  }
  const name = key.replace(/[[\]]/g, '');
  const isKnown = isStatus || isMessageWord(first);
  const isScheme = SCHEME_WORD.test(first);
  if (second === undefined) {
    return isKnown && !isScheme && GENERATED_KEY.test(name);
  }
  const isSecondKnown = isMessageWord(second) && !AFTER_A_VALUE.has(second);
  if (
    isScheme &&
    !isMessageWord(second) &&
    !(isWord(second) && third && isMessageWord(third) && !AFTER_A_VALUE.has(third))
  ) {
    return false;
  }
  if (!GENERATED_KEY.test(name) && !ERROR_NAME.test(name)) {
    // A passphrase has spaces too, and `password: amazing for ann` names one.
    const isOpening = MESSAGE_WORDS.has(first.toLowerCase()) || !AFTER_A_VALUE.has(second);
    return !(startsLine && !/^secrets?$/i.test(name)) && isKnown && isOpening && isPlain(second);
  }
  if (third === undefined) {
    return (isKnown || isSecondKnown) && !looksSecret(second);
  }
  if (
    (HAS_AN_ID.test(first) && isPlain(third)) ||
    (isKnown && isSecondKnown && /^\w+=./.test(third))
  ) {
    return true;
  }
  const opens = isKnown || (isPlain(second) && !AFTER_A_VALUE.has(second));
  return opens && !looksSecret(second) && !looksSecret(third);
}

/** Tells `AUTH failed` from a Redis command. */
export const isOutcome = (text: string) => OUTCOME.test(text);

/** Tells `reply-to:bob@example.com` from `user:password@host`. */
export const isAddressLabel = (label: string) => ADDRESS_LABEL.test(label);
