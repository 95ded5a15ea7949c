import { activeContext, activeScope, type Fields } from '@org/telemetry-scope';
import { type Snapshot, snapshotOf } from './ambient.js';
import { readCall } from './call.js';
import { emit, isWanted } from './emit.js';
import {
  LEVEL_CHOICES,
  LEVELS,
  type Level,
  type LevelSetting,
  levelAt,
  OFF,
  parseLevel,
} from './levels.js';
import { type Category, categoryNamed, pipeline } from './pipeline.js';
import { guarded, report } from './self-log.js';
import type { TemplateArguments } from './templates/arguments.js';

export interface LogMethod {
  /** A message template and its values. */
  <Text extends string>(template: Text, ...values: TemplateArguments<Text>): void;
  /** An error or an object of fields, then a message template and its values. */
  <Subject, Text extends string>(
    errorOrFields: Subject extends string ? never : Subject,
    template: Text,
    ...values: TemplateArguments<Text>
  ): void;
  /** An error or an object of fields alone. */
  <Subject>(errorOrFields: Subject extends string ? never : Subject): void;
}

export interface Logger extends Readonly<Record<Level, LogMethod>> {
  /** A logger that adds `fields` to every record. */
  child(fields: Fields): Logger;
  /** Whether a record at this level would be emitted or held for replay, here and now. */
  isEnabled(level: LevelSetting): boolean;
}

export interface EventDefinition<Text extends string> {
  /** Becomes the field `event_id`. */
  id: number;
  /** Becomes the record's event name. */
  name: string;
  level: LevelSetting;
  template: Text;
}

export type LogEvent<Text extends string> = (
  logger: Logger,
  ...values: TemplateArguments<Text> | [...TemplateArguments<Text>, error: Error]
) => void;

const WRITE = Symbol.for('@org/telemetry write');

type Write = (level: Level, args: unknown[], event?: EventDefinition<string>) => void;

export function getLogger(category: string): Logger {
  return createLogger(categoryNamed(category), undefined);
}

function createLogger(category: Category, bindings: Fields | undefined): Logger {
  // Taken now, so that the logger shows what its fields were when it was made.
  let snapshot: Snapshot | undefined = bindings && snapshotOf(bindings);

  const write: Write = (level, args, event) => {
    snapshot = bindings && snapshotOf(bindings, snapshot);
    emit(
      category,
      level,
      activeContext(),
      (draft, walk, mayWait) => {
        readCall(draft, walk, args, mayWait);
        if (event) {
          // JavaScript callers can leave either out, or give it another type.
          draft.record.eventName = event.name === undefined ? undefined : String(event.name);
          if (event.id !== undefined) {
            draft.record.fields.event_id = walk.value(event.id) ?? null;
          }
        }
      },
      snapshot,
    );
  };
  const collect = (level: Level, ...args: unknown[]) => write(level, args);

  // Closures, so that `promise.catch(log.error)` works. The arguments are only passed on by spread,
  // which lets V8 make no array for a call at a disabled level.
  const method =
    (level: Level, number: number): LogMethod =>
    (...args: unknown[]) => {
      if (number >= category.floor) {
        collect(level, ...args);
      }
    };

  const logger: Logger & { [WRITE]: Write } = {
    trace: method('trace', LEVELS.trace),
    debug: method('debug', LEVELS.debug),
    info: method('info', LEVELS.info),
    warn: method('warn', LEVELS.warn),
    error: method('error', LEVELS.error),
    fatal: method('fatal', LEVELS.fatal),
    child: (fields) =>
      createLogger(
        category,
        guarded('child() could not read its fields', () => ({ ...bindings, ...fields })) ??
          bindings,
      ),
    isEnabled(level) {
      const number = parseLevel(level) ?? OFF;
      return number !== OFF && isWanted(category, number, activeScope());
    },
    [WRITE]: write,
  };
  return logger;
}

/** A typed log call with a fixed ID, name, level and template. */
export function defineEvent<Text extends string>(
  definition: EventDefinition<Text>,
): LogEvent<Text> {
  const event = { ...definition };
  const number = parseLevel(event.level);
  if (number === undefined) {
    report(
      `the event "${event.name}" has the level "${event.level}", so info is used; use ${LEVEL_CHOICES}`,
    );
  }
  const level = levelAt(number ?? LEVELS.info);
  pipeline.template(String(event.template));
  return (logger, ...values) => {
    const write = (logger as { [WRITE]?: Write } | undefined)?.[WRITE];
    if (!write) {
      report(`the event "${event.name}" needs a logger from getLogger() as its first argument`);
    } else if (number !== OFF) {
      write(level, [event.template, ...values], event);
    }
  };
}
