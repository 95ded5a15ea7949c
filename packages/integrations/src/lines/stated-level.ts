import type { Level } from '@org/telemetry-logger';

const LEVELS: Record<string, Level> = {
  trace: 'trace',
  debug: 'debug',
  info: 'info',
  warn: 'warn',
  warning: 'warn',
  error: 'error',
  fatal: 'fatal',
};

/** A level comes at a line's start, after a time at most. */
const MAX_PREFIX_CHARS = 80;
const COLOUR = String.raw`\x1b\[[\d;]*m`;
const TIME = String.raw`(?:${COLOUR}|[\d\s:.,/+|()[\]TZ-]|[AP]M|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)*?`;
/** `[error]`, `ERROR:` or `{"level":"error"`. A bare `error` or `Error:` may begin any sentence. */
const STATED = new RegExp(
  String.raw`^(?:${TIME}(?:\[(?:${COLOUR})?([a-zA-Z]{4,7}) ?(?:${COLOUR})?\]|([A-Z]{4,7})(?:${COLOUR})?[: ])|\{"level":"([a-zA-Z]{4,7})")`,
);

/** The level that a line says it has, as those of Node-RED and other loggers over `console.log` do. */
export function statedLevel(line: string): Level | undefined {
  const [, bracketed, capitals, json] = STATED.exec(line.slice(0, MAX_PREFIX_CHARS)) ?? [];
  const name = bracketed ?? capitals ?? json;
  return name === undefined ? undefined : LEVELS[name.toLowerCase()];
}
