/** API keys and webhook URLs, by the prefixes that their providers give them. */
import { codeAt } from '../text/char-codes.js';
import { byContext, type Detector, needing, patternDetector } from './pattern-detector.js';

const PROVIDER_KEYS = [
  /(?:AKIA|ASIA)[A-Z0-9]{16}\b/, // AWS
  /gh[pousr]_[A-Za-z0-9]{20,}|github_pat_\w{20,}/, // GitHub
  /gl(?:pat|rt|dt|ptt)-[\w-]{20,}/, // GitLab
  /xox[abeprs]-[\w-]{10,}|xapp-\d-[\w-]{10,}/, // Slack
  /[sr]k_(?:live|test)_\w{10,}|whsec_[\w+/]{16,}/, // Stripe
  /sk-(?:ant|proj|svcacct|admin|or)-[\w-]{16,}|sk-[A-Za-z0-9]{20,}/, // Anthropic, OpenAI
  /gsk_[A-Za-z0-9]{20,}|xai-[A-Za-z0-9]{20,}/, // Groq, xAI
  /AIza[\w-]{30,}|ya29\.[\w.-]{20,}|GOCSPX-[\w-]{20,}/, // Google
  /SG\.[\w-]{16,64}\.[\w-]{16,}/, // SendGrid
  /npm_[A-Za-z0-9]{30,}|pypi-AgE[\w-]{30,}|dckr_pat_[\w-]{20,}/, // package registries
  /hf_[A-Za-z0-9]{30,}|hv[sb]\.[\w-]{24,}/, // Hugging Face, Vault
  /shp(?:at|ss|ca|pa)_[a-f0-9]{32}|do[opr]_v1_[a-f0-9]{64}/, // Shopify, DigitalOcean
  /\d{6,12}:AA[\w-]{30,}/, // Telegram
  /(?:ST|PT|TGT|PGT|PGTIOU)-\d{1,12}-[\w.-]{16,}/, // CAS tickets
  /SK[a-f0-9]{32}\b/, // Twilio
  /\$(?:2[aby]\$\d\d\$[\w./]{53}|argon2(?:id|i|d)\$[\w$=,+/]{30,})/, // password hashes
].map((pattern) => pattern.source);

const PROVIDER_KEY = `(?<![A-Za-z0-9])(?:${PROVIDER_KEYS.join('|')})`;
const ANY_KEY = new RegExp(PROVIDER_KEY);
const keys = patternDetector(new RegExp(PROVIDER_KEY, 'g'));
/** Each key starts with at least this many of the characters in `IS_IN_KEY`. */
const MIN_KEY_CHARS = 15;
const IS_IN_KEY = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[\w$.:=,+/-]/.test(String.fromCharCode(code))),
);

/** Checks each possible run from its end backwards, which skips most characters. */
function hasKeySizedRun(text: string): boolean {
  const { length } = text;
  let start = 0;
  for (let at = MIN_KEY_CHARS - 1; at < length; ) {
    if (IS_IN_KEY[Math.min(codeAt(text, at), 127)] === 0) {
      start = at + 1;
      at += MIN_KEY_CHARS;
    } else if (at-- === start) {
      return true;
    }
  }
  return false;
}

/** What comes before the secret. Most are known without their host, which a path does not have. */
const WEBHOOKS = [
  /hooks\.slack\.com\/(?:services|workflows|triggers|commands|actions)\//,
  /\/(?:services|workflows|triggers)\/(?=T[A-Z\d]{2,12}\/[A-Z\d]{3,20}\/)/, // Slack
  /discord(?:app)?\.com\/api\/webhooks\//,
  /\/(?:webhooks|interactions)\/\d{17,20}\/(?=[\w-]{32})/, // Discord
  /api\.telegram\.org\/bot|\/bot(?=\d{5,12}(?::|%3A)[\w-]{30})/,
  /\/webhookb2\/|hooks\.zapier\.com\/hooks\/catch\/|\/with\/key\//, // Teams, Zapier, IFTTT
].map((pattern) => pattern.source);

export const PROVIDER_DETECTORS: Detector[] = [
  ...needing(/[_$.:IK-]/, {
    find: (text, input) =>
      hasKeySizedRun(text) && ANY_KEY.test(text) ? keys.find(text, input) : [],
  }),
  ...needing(
    /\//,
    byContext(
      patternDetector(
        new RegExp(String.raw`(?:${WEBHOOKS.join('|')})(?<secret>[\w/:@%-]{14,})`, 'g'),
        /slack\.com|s\/T[A-Z\d]|hooks\/|\/interactions\/|\/bot|\/webhookb2|\/with\/key/,
        // A bot's method is no secret.
        (secret) => (/^\d+(?::|%3A)/.test(secret) ? secret.search(/\/|$/) : secret.length),
      ),
    ),
  ),
];
