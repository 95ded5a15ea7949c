/** A queue in a folder. It stands in for RabbitMQ, Kafka or SQS, whose messages have headers too. */
import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Carrier } from '@org/telemetry';
import type { PlacedOrder } from './order.js';

export interface Message {
  headers: Carrier;
  order: PlacedOrder;
}

const folder = process.env.QUEUE_DIR ?? '.';

export async function publish(message: Message): Promise<void> {
  const path = join(folder, String(message.order.orderId));
  await writeFile(path, JSON.stringify(message));
  await rename(path, `${path}.message`);
}

export async function* consume(): AsyncGenerator<Message> {
  for (;;) {
    const name = (await readdir(folder)).find((file) => file.endsWith('.message'));
    if (name) {
      yield JSON.parse(await readFile(join(folder, name), 'utf8'));
      await rm(join(folder, name));
    } else {
      await sleep(10);
    }
  }
}
