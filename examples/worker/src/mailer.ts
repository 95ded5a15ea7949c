import { beginScope, beginWorkerScope, getLogger } from '@org/telemetry';

const log = getLogger('Mailer');

async function send(recipient: string): Promise<void> {
  if (!recipient.includes('@')) {
    throw new Error(`"${recipient}" is not an address`);
  }
  log.info('Sent to {Recipient}', recipient);
}

for (const recipient of ['ann@example.com', 'nobody']) {
  // Each job has its own correlation ID, span and closing record. It is named after this module.
  await beginWorkerScope(() => beginScope({ campaign: 'winter' }, () => send(recipient))).catch(
    () => {
      // The closing record has the error already.
    },
  );
}
