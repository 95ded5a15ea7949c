/** What Fastify, pino-http and their like ask of a pino logger, beyond its log methods. */
import { isError, remember } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { LEVELS, OFF } from './levels.js';
import { Category } from './pipeline.js';
import { guarded } from './self-log.js';

const MAX_CACHED_CATEGORIES = 1_000;

/** The options of pino's `child`. */
export interface ChildOptions {
  /** Takes the place of the category's level, unless that is `off`. */
  level?: string | undefined;
  serializers?: Readonly<Record<string, (value: never) => unknown>> | undefined;
  /** Paths that are hidden on top of our own redaction. */
  redact?: string[] | { paths: string[]; censor?: unknown; remove?: boolean } | undefined;
  formatters?: { log?(fields: Fields): object } | undefined;
  /** Each logs at our level at or just below its number. */
  customLevels?: Readonly<Record<string, number>> | undefined;
  msgPrefix?: string | undefined;
}

/** The options of a logger and of all its parents. */
export interface Shaping {
  serializers: Record<string, (value: never) => unknown>;
  censor: ((fields: Fields) => unknown) | undefined;
  format: ((fields: Fields) => object) | undefined;
  levels: Readonly<Record<string, number>>;
  prefix: string;
}

export function shapingOf(parent: Shaping | undefined, options: ChildOptions): Shaping {
  const levels = parent?.levels ?? LEVELS;
  const serializers = { ...parent?.serializers };
  // Fastify's for a route inherit from those of its plugin.
  for (const key in options.serializers) {
    serializers[key] = options.serializers[key] as Shaping['serializers'][string];
  }
  return {
    serializers,
    censor: options.redact ? censorOf(options.redact) : parent?.censor,
    format: options.formatters?.log ?? parent?.format,
    levels: options.customLevels ? { ...levels, ...options.customLevels } : levels,
    prefix: (parent?.prefix ?? '') + (options.msgPrefix ?? ''),
  };
}

function censorOf(given: NonNullable<ChildOptions['redact']>): Shaping['censor'] {
  const create = require('@pinojs/redact') as typeof import('@pinojs/redact');
  const options = Array.isArray(given) ? { paths: given } : given;
  return create({ censor: '[Redacted]', ...(options as object), serialize: (copy) => copy });
}

/** A field whose serializer throws is left out: that may be all that keeps a secret in. */
export function shapeFields({ serializers, censor }: Shaping, fields: object): Fields {
  const shaped: Fields = { ...fields };
  for (const [key, serialize] of Object.entries(serializers)) {
    if (shaped[key] !== undefined) {
      shaped[key] = guarded(`the serializer of "${key}" threw`, () =>
        serialize(shaped[key] as never),
      );
    }
  }
  return censor ? (censor(shaped) as Fields) : shaped;
}

/** The arguments of a log call, as pino would have them after its options. */
export function shapeCall(shaping: Shaping, args: unknown[]): unknown[] {
  const [first] = args;
  const shaped = [...args];
  const hasSubject = typeof first === 'object' || first === undefined;
  if (hasSubject && first) {
    const fields = isError(first) ? { err: first } : (first as Fields);
    const { serializers, censor, format } = shaping;
    // A copy would lose the class, which our own walk may know better.
    if (censor || format || Object.keys(serializers).some((key) => key in fields)) {
      shaped[0] = shapeFields(shaping, format?.(fields) ?? fields);
    }
  }
  const at = hasSubject ? 1 : 0;
  if (typeof shaped[at] === 'string') {
    shaped[at] = shaping.prefix + shaped[at];
  }
  return shaped;
}

class CategoryAtLevel extends Category {
  constructor(
    name: string,
    readonly own: number,
  ) {
    super(name);
  }

  override get floor(): number {
    const isOff = super.floor === OFF;
    this.level = this.level === OFF ? OFF : this.own;
    return isOff ? OFF : this.own;
  }
}

/** Saves 0.7 µs for each child logger with a level. */
const categories = new Map<string, Category>();

export function categoryAtLevel(name: string, level: number): Category {
  const key = `${level} ${name}`;
  return (
    categories.get(key) ??
    remember(categories, MAX_CACHED_CATEGORIES, key, new CategoryAtLevel(name, level))
  );
}

/**
 * pino-http reads two of pino's private properties, to see whether a logger has its `customProps`
 * already. Each copy of pino has its own symbols, so they are known by name. The answer is always no.
 */
export const PINO_INTERNALS: object = new Proxy(
  {},
  {
    get(target, key, receiver) {
      const name = typeof key === 'symbol' ? key.description : undefined;
      if (name === 'pino.stringify') {
        return () => 'unknown';
      }
      return name === 'pino.chindings' ? '' : Reflect.get(target, key, receiver);
    },
    getPrototypeOf: () => Object.prototype,
  },
);
