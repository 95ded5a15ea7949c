/** Asks a running viewer, by the paths that its page uses. */
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';

const ANSWER_MS = 60_000;

export type Question = Record<string, string | number | boolean | undefined>;

export class NoViewerError extends Error {}

/** Not with `fetch`, which refuses some ports, and may go through a proxy. */
export async function askForText(port: number, path: string, question: Question): Promise<string> {
  const query = new URLSearchParams(
    Object.entries(question)
      .filter(([, value]) => value !== undefined && value !== false)
      .map(([name, value]): [string, string] => [name, String(value)]),
  );
  let response: IncomingMessage;
  let text: string;
  try {
    const signal = AbortSignal.timeout(ANSWER_MS);
    const request = get({
      host: '127.0.0.1',
      port,
      path: `${path}?${query}`,
      agent: false,
      signal,
    });
    [response] = await once(request, 'response');
    text = Buffer.concat(await response.toArray()).toString();
  } catch (error) {
    throw new NoViewerError(
      `no viewer answers on port ${port} (${(error as NodeJS.ErrnoException).code}). ` +
        'Start one with "telemetry view", or say where it is with --port.',
    );
  }
  if (response.headers['telemetry-viewer'] === undefined) {
    throw new Error(
      `what listens on port ${port} is not this release's viewer. Say where that is with --port.`,
    );
  }
  if (response.statusCode !== 200) {
    throw new Error(JSON.parse(text).message);
  }
  return text;
}

export const ask = async <Answer>(port: number, path: string, question: Question) =>
  JSON.parse(await askForText(port, path, question)) as Answer;
