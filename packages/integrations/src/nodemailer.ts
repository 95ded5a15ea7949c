/** A span for each mail. The redactor takes addresses out of its errors, wherever the app logs them. */

import { activeContext } from '@org/telemetry-scope';
import { KINDS, type Outcome } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Around, Hooks } from './hook/integration.js';
import { isRecorded, startCall, untilAnswered } from './spans/call.js';
import { bindCallbacks } from './spans/callbacks.js';
import { isAbort } from './spans/rpc.js';

interface Mailer {
  transporter?: { name?: string; options?: { host?: string; port?: number | string } };
}

interface Report {
  accepted?: unknown[];
  rejected?: unknown[];
  responseCode?: number;
}

export const nodemailer = defineIntegration({
  name: 'nodemailer',
  install(hooks) {
    const onMailer = ({ prototype }: { prototype: object }) =>
      hooks.patch<Mailer>(prototype, 'sendMail', (mailer, args) => onSend(hooks, mailer, args));
    hooks.onFile(
      ['nodemailer/dist/cjs/mailer/index.js', 'nodemailer/lib/mailer/index.js'],
      onMailer,
    );
    hooks.loadListed<{ default: { prototype: object } }>(
      'nodemailer',
      (version) => (Number.parseInt(version, 10) >= 10 ? 'dist/esm/mailer/index.js' : undefined),
      (exports) => onMailer(exports.default),
    );
  },
});

function onSend(hooks: Hooks, mailer: Mailer, args: unknown[]): Around | undefined {
  if (!isRecorded(hooks)) {
    bindCallbacks(mailer, args);
    return undefined;
  }
  const { name, options } = mailer.transporter ?? {};
  const call = startCall(hooks, {
    kind: KINDS.call,
    name: 'sendMail',
    parent: activeContext(),
    attributes: {
      'mail.transport': name,
      'server.address': options?.host,
      'server.port': Number(options?.port) || undefined,
    },
  });
  const succeed = (report: unknown) => call.end(outcomeOf(undefined, report as Report));
  const fail = (error: unknown) => call.end(outcomeOf(error, error as Report));
  return untilAnswered(call.context, { succeed, fail }, args, 1);
}

/** A mail counts as sent if the server took it for any of its recipients. */
function outcomeOf(error: unknown, report: Report | undefined): Outcome {
  return {
    ending: !error ? 'ok' : isAbort(error) ? 'cancelled' : 'failed',
    error,
    attributes: {
      'mail.accepted_count': report?.accepted?.length,
      'mail.rejected_count': report?.rejected?.length,
      'mail.response.status_code': report?.responseCode,
    },
  };
}
