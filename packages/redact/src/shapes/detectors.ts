/**
 * Secrets that are recognised by their shape. Every pattern starts at a literal or at the start of
 * a run, and no two of its parts can match the same characters, which keeps the time linear.
 */
import { isIPv4, isIPv6 } from 'node:net';
import {
  BARE_VALUE_HINT,
  ERROR_MESSAGE_HINT,
  findInErrorMessages,
} from '../formats/sql/error-messages.js';
import { findInStatements, STATEMENT_HINT } from '../formats/sql/statements.js';
import { findLinkTokens, LINK_HINT } from '../formats/url/link-tokens.js';
import { findYamlSecrets, YAML_SECRET_HINT } from '../formats/yaml-secrets.js';
import { looksOpaque } from '../keys/heuristics.js';
import { PAYMENT_DETECTOR } from '../payment/detectors.js';
import type { RedactionDetector } from '../rules/options.js';
import { quoted, type TextRange } from '../text/finding.js';
import { cardLength, ibanLength } from './checksums.js';
import { CREDENTIAL_DETECTORS } from './credentials.js';
import {
  byContext,
  type Detector,
  isBareJsonValue,
  needing,
  patternDetector,
  when,
} from './pattern-detector.js';
import { PROVIDER_DETECTORS } from './provider-keys.js';

const isNoWord = (text: string) =>
  !/^[A-Z]?[a-z]+(?:[-/][a-z]+)*\.*$|^[A-Z]+\.*$|^(?:realm|error|scope)=$/.test(text);

const isUserAndPassword = (text: string) =>
  /^[^\p{C}\ufffd:]*:[^\p{C}]*$/u.test(Buffer.from(text, 'base64').toString());

const PRIVATE_KEY =
  /-----BEGIN[A-Z0-9 +]{0,30}PRIVATE[ +]KEY[A-Z +]{0,8}-----[^"]*?(?:(-----END[A-Z0-9 +]{0,50}-----)|(?=\\?")|$)/g;
/** A line with spaces between its words, other than a header such as `DEK-Info: …`. */
const NO_LINE_OF_A_KEY = /\r?\n(?![\w-]{1,16}: )[ \t]*\S+ +\S/;

function findPrivateKeys(text: string): TextRange[] {
  return Array.from(text.matchAll(PRIVATE_KEY), ({ 0: key, 1: lastLine, index: start }) => {
    const prose =
      lastLine === undefined && !key.includes('-BEGIN', 6) ? key.search(NO_LINE_OF_A_KEY) : -1;
    return { start, end: start + (prose < 0 ? key.length : prose) };
  });
}

/** A pattern with `\p{L}` takes up to a millisecond to build, so none is built as we load. */
const findEmails: Detector['find'] = (text, input) =>
  patternDetector(
    /(?<![\p{L}\p{N}._%+-])[\p{L}\p{N}._%+-]{1,64}@(?:[\p{L}\p{N}-]{1,63}\.){1,8}\p{L}{2,24}/gu,
  ).find(text, input);

export const OPT_IN: ReadonlySet<RedactionDetector> = new Set(['email', 'phone', 'ip', 'iban']);

export const DETECTORS: Record<RedactionDetector, Detector[]> = {
  authorization: needing(
    /[ +]/,
    patternDetector(
      /\bbearer(?: {1,8}|\+)(?<secret>[\w.~+/|:-]{6,}=*)/gi,
      /bearer[ +]/i,
      (secret) => (isNoWord(secret) || secret.length >= 20 ? secret.length : 0),
    ),
    patternDetector(
      /\bbasic {1,8}(?<secret>[a-z0-9+/]{4,}=*)/gi,
      /basic /i,
      when(isUserAndPassword),
    ),
    patternDetector(
      /\b(?:token|api-?key|negotiate|ntlm|dpop|ssws) (?<secret>[\w.~+/-]{16,}=*)/gi,
      /(?:token|key|negotiate|ntlm|dpop|ssws) /i,
      when(looksOpaque),
    ),
  ).map(byContext),
  jwt: needing(
    /J/,
    patternDetector(/(?<![A-Za-z0-9])eyJ[\w-]{8,}(?:\.[\w-]*){0,4}/g, /eyJ/, (secret) =>
      secret.includes('.') ? secret.length - Number(secret.endsWith('.')) : 0,
    ),
  ),
  'private-key': [{ needs: /B/, hint: /-----BEGIN/, find: findPrivateKeys }],
  'provider-key': PROVIDER_DETECTORS,
  credentials: [
    ...CREDENTIAL_DETECTORS,
    { needs: /\//, hint: LINK_HINT, find: findLinkTokens },
    { needs: /\n/, hint: YAML_SECRET_HINT, find: findYamlSecrets },
  ],
  database: [
    { needs: /['"$=<>(;*-]/, hint: STATEMENT_HINT, find: findInStatements },
    { needs: /['"`(,{\n]/, hint: ERROR_MESSAGE_HINT, find: findInErrorMessages },
    { needs: /[UID]/, hint: BARE_VALUE_HINT, find: findInErrorMessages },
  ],
  card: [
    {
      needs: /[2-6]/,
      hint: /[2-6]\d{3}[ -]?\d{4}[ -]?\d\d/,
      find(text) {
        const found: TextRange[] = [];
        // Not inside a word, a decimal fraction, a UUID, or an ID with a prefix such as `blk_`.
        const starts =
          /(?<![a-z0-9]|\d\.|[\da-f]{4}-|[a-z\d](?<!card|cc|pan|number|visa)(?:_-?|-(?=\d{13})))[2-6]\d{3}[ -]?\d{4}/gi;
        for (let match = starts.exec(text); match; match = starts.exec(text)) {
          const start = match.index;
          const length = cardLength(text.slice(start, start + 30));
          starts.lastIndex = start + (length || 4);
          if (length > 0) {
            const encode = isBareJsonValue(text, start) ? quoted : undefined;
            found.push({ start, end: start + length, encode });
          }
        }
        return found;
      },
    },
    PAYMENT_DETECTOR,
  ],
  email: [{ hint: /@/, find: findEmails }],
  phone: [
    patternDetector(
      /(?<![\w+.-])(?:\+[1-9](?:[ .()-]{0,2}\d){7,14}|(?:\(\d{3}\) ?|\d{3}[ .-])\d{3}[ .-]\d{4})(?![\w-])/g,
      /\+\d|\d{3}[ .-]\d{4}/,
    ),
  ],
  ip: [
    patternDetector(/(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\w|\.\d)/g, /\d\.\d/, when(isIPv4)),
    patternDetector(
      /(?<![\w:.])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?:(?:\.\d{1,3}){3})?(?![\w:])/gi,
      /:[\da-f]{0,4}:/i,
      when((text) => isIPv6(text) && /\d/.test(text)),
    ),
  ],
  iban: [patternDetector(/\b[A-Z]{2}\d\d(?: ?[A-Z0-9]){11,30}/g, /[A-Z]{2}\d\d/, ibanLength)],
};
