/** nodemailer's errors name the recipients, and quote a reply in which a server may repeat any of the mail. */
import { REDACTED } from '../rules/actions.js';

/** The server has refused an address or the mail itself. Of its reply we keep only the status codes. */
const REFUSAL = /^(?:EENVELOPE|EMESSAGE)$/;
/** Other libraries use these too, but with no `command`. */
const SESSION = /^(?:EAUTH|EPROTOCOL|ECONNECTION)$/;
const STATUS = /^\d{3}(?:[ -]\d\.\d{1,3}\.\d{1,3}\b)?/;
const ADDRESS =
  /(?<=^Invalid (?:sender|recipient) ).*|(?<=for recipient )[^:]*|(?<!\S)[^\s@]*@\S*/g;

/** The texts and the fields that may be shown of such an error. Undefined for any other. */
export function mailErrorForm(
  error: object,
  { message, stack }: { message: string; stack: string | undefined },
) {
  const fields = error as Record<string, unknown>;
  const code = Object.getOwnPropertyDescriptor(error, 'code')?.value;
  if (typeof code !== 'string') {
    return undefined;
  }
  const isRefusal = REFUSAL.test(code);
  if (
    !isRefusal &&
    code !== 'ESES' &&
    !(SESSION.test(code) && typeof fields.command === 'string')
  ) {
    return undefined;
  }
  const { command, response, responseCode, originalCode } = fields;
  const reply = isRefusal && typeof response === 'string' && response;
  const status = reply && `${STATUS.exec(reply)?.[0] ?? ''} ${REDACTED}`.trimStart();
  const shown = (reply && status ? message.replaceAll(reply, status) : message).replace(
    ADDRESS,
    REDACTED,
  );
  const frames = stack?.match(/^ {4}at .*/gm) ?? [];
  return {
    message: shown,
    stack: stack && [`Error: ${shown}`, ...frames].join('\n'),
    source: { code, originalCode, command, responseCode },
  };
}
