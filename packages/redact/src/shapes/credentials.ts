/** Passwords in URLs, command lines and the commands of databases. */
import { looksOpaque } from '../keys/heuristics.js';
import { percentDecoded } from '../text/encodings.js';
import { inUrl, type TextRange } from '../text/finding.js';
import { isAddressLabel, isOutcome } from '../text/prose.js';
import { PASSWORD_FLAG, PASSWORD_FLAG_HINT, USER_FLAG, USER_FLAG_HINT } from './command-lines.js';
import { byContext, type Detector, needing, patternDetector, when } from './pattern-detector.js';

const DATA_SCHEME = String.raw`(?:postgres(?:ql)?|mysql|mariadb|mssql|mongodb|rediss?|amqps?|smtps?)(?:\+\w{1,16})?`;
/**
 * A password may hold anything, unescaped; `host:8080/a@b` is told from it by the port. The URL of
 * a database has no `@` in its path, so there only a query tells.
 */
const NO_PORT = String.raw`(?:(?!\d{1,5}[/?#])|(?<=${DATA_SCHEME}://[^:/]{0,256}:)(?=\d)(?!\d{1,5}(?:/[\w.-]{0,64})?\?[\w.]{1,64}=))`;
const URL_CREDENTIALS = new RegExp(
  String.raw`://(?:([^\s:/?#"<>[]{0,256}):${NO_PORT}((?:(?!://)[^\s"<>@])*(?:@[^\s"<>/?#,]*)?)|([^\s:/?#"<>@]+))@`,
  'g',
);

const urlCredentials: Detector = {
  hint: /:\/\//,
  needs: /@/,
  find(text) {
    const found: TextRange[] = [];
    for (const { 1: user, 2: password, 3: alone, index } of text.matchAll(URL_CREDENTIALS)) {
      const start = index + 3;
      if (user !== undefined && password !== undefined) {
        const colon = start + user.length;
        found.push({ start, end: colon, encode: inUrl });
        const end = colon + 1 + password.length;
        const value = percentDecoded(password);
        found.push({ start: colon + 1, end, value, encode: inUrl, by: 'context' });
      } else if (
        alone &&
        (/https?$/i.test(text.slice(Math.max(0, index - 5), index)) || looksOpaque(alone))
      ) {
        const by = looksOpaque(alone) ? 'context' : undefined;
        found.push({ start, end: start + alone.length, encode: inUrl, by });
      }
    }
    return found;
  },
};

export const CREDENTIAL_DETECTORS: Detector[] = [
  urlCredentials,
  ...[
    ...needing(
      /@/,
      patternDetector(
        /(?<![^\s"'(=,])([\w.-]{1,64}):(?<secret>[^\s"'<>@:/]{1,256})(?=@(?!sha\d|v?\d+(?:\.\d+){0,2}(?![\d.]))[\w[])/g,
        /:[^\s"'<>@:/]{1,256}@/,
        (secret, match) => (isAddressLabel(match[1] ?? '') ? 0 : secret.length),
      ),
      // Oracle writes `user/password@host`.
      patternDetector(
        /\b(?:jdbc:oracle:\w{1,8}:|sqlplus (?:-\w{1,8} ){0,4})[\w$#]{1,128}\/(?<secret>"[^"\n]{1,256}"|[^\s"]{1,256})(?=@)/g,
        /jdbc:oracle|sqlplus /,
      ),
      // Elsewhere it is told from an image or a package by a port and a service's name.
      patternDetector(
        /(?<![^\s"'(=,])[A-Za-z][\w$#]{0,127}\/(?<secret>[^\s"/@]{1,256})(?=@(?:\/\/)?[\w.-]{1,253}:\d{2,5}[/:][A-Za-z])/g,
        /:\d{2,5}[/:]/,
      ),
    ),
    ...needing(
      /-/,
      patternDetector(USER_FLAG, USER_FLAG_HINT),
      patternDetector(PASSWORD_FLAG, PASSWORD_FLAG_HINT),
    ),
    ...needing(
      /['`]/,
      patternDetector(
        /\b(?:IDENTIFIED (?:WITH \w{1,64} )?BY|(?:WITH|ENCRYPTED|LOGIN) PASSWORD|(?:CREATE|ALTER) (?:USER|ROLE|LOGIN)\s[^;]{0,256}?\bPASSWORD) [EN]?'(?<secret>(?:[^']|'')+)/gi,
        /(?:BY|PASSWORD) [EN]?'/i,
      ),
      patternDetector(
        /['`](?:auth|hello)['`], with args beginning with: (?<secret>[^\n"]+)/gi,
        /with args/i,
      ),
    ),
    ...needing(
      /U/, // A Redis AUTH command, and the error that quotes it.
      patternDetector(
        /^(?:HELLO \d )?AUTH (?<secret>\S+(?: \S+)?)$/g,
        /AUTH /,
        when((text) => !isOutcome(text)),
      ),
    ),
  ].map(byContext),
];
