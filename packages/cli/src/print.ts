/** `story`, `errors` and `tail`. */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { printable } from '@org/telemetry-logger';
import type { Arrivals, ErrorGroup, Story } from '@org/telemetry-viewer';
import { errorLines, recordLine, storyLines, unitLine } from './as-text.js';
import { ask, askForText, NoViewerError, type Question } from './ask-viewer.js';

const POLL_INTERVAL_MS = 300;
const TAIL_ROWS = 20;
const ERROR_GROUPS = 200;

/** Also for JSON, which leaves some controls bare, and reads these escapes as the same text. */
async function print(lines: string[]): Promise<number> {
  if (!process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''))) {
    await once(process.stdout, 'drain');
  }
  return 0;
}

export async function story(
  port: number,
  id: string,
  json: boolean,
  { fields = false, save }: { fields?: boolean; save?: string },
): Promise<number> {
  const found = await ask<Story>(port, '/page/story', { id });
  if (save === undefined) {
    return print(json ? [JSON.stringify(found)] : storyLines(found, fields));
  }
  const file = await askForText(port, '/page/story', { id: found.id, format: 'otlp' });
  writeFileSync(save, file, { mode: 0o600, flag: 'wx' });
  const cut = found.omitted > 0 ? `, without ${found.omitted} items that do not fit` : '';
  return print([`Saved${cut}. To see it elsewhere: telemetry view --open ${save}`]);
}

export async function errors(port: number, json: boolean, filters: Question): Promise<number> {
  const groups = await ask<ErrorGroup[]>(port, '/api/errors', { limit: ERROR_GROUPS, ...filters });
  if (groups.length === ERROR_GROUPS && !filters.limit) {
    console.error(`telemetry: these are the first ${ERROR_GROUPS}; --limit gives more.`);
  }
  if (json) {
    return print([JSON.stringify(groups)]);
  }
  return print(groups.length > 0 ? groups.flatMap(errorLines) : ['No errors.']);
}

/** Runs until it is stopped, also through a restart of the viewer. */
export async function tail(port: number, json: boolean, filters: Question): Promise<never> {
  let cursor: string | undefined;
  let isAway = false;
  for (; ; await sleep(POLL_INTERVAL_MS)) {
    try {
      const question = { limit: TAIL_ROWS, ...filters, cursor };
      const arrivals: Arrivals = await ask(port, '/page/arrivals', question);
      [cursor, isAway] = [arrivals.cursor, false];
      await print(
        arrivals.rows.map((row) =>
          json ? JSON.stringify(row) : row.type === 'request' ? unitLine(row) : recordLine(row),
        ),
      );
    } catch (error) {
      if (!(error instanceof NoViewerError) || cursor === undefined) {
        throw error;
      }
      if (!isAway) {
        console.error(`telemetry: the viewer on port ${port} has stopped; waiting for it.`);
      }
      isAway = true;
    }
  }
}
