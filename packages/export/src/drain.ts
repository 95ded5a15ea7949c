import { type BroadcastChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';

/** Takes the messages that wait, without a turn of the event loop. */
export function drain<Message>(
  source: MessagePort | BroadcastChannel,
  take: (message: Message) => void,
): void {
  const port = source as MessagePort;
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
    take(next.message);
  }
}
