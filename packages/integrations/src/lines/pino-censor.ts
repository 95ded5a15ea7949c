/** Tells which values in a pino line are what the app's own `redact` has put in place of secrets. */
import { pipeline } from '@org/telemetry-logger';
import { remember } from '@org/telemetry-redact';
import { symbolOf } from '@org/telemetry-scope';
import type { Hooks, Method } from '../hook/integration.js';

type Stringifiers = Record<string | symbol, ((value: unknown) => string | undefined) | undefined>;

const PROBE = 'probe';
const MAX_MASKS = 1_000;
const MAX_MASK_CHARS = 256;

/** What the app's `censor` functions have lately returned. */
const masks = new Map<unknown, true>();
let isProbing = false;

/** `options`, with a `censor` function that tells us its results. */
export function withWatchedCensor(hooks: Hooks, options: unknown): unknown {
  const { redact } = (options ?? {}) as { redact?: { censor?: unknown } };
  if (typeof redact?.censor !== 'function') {
    return options;
  }
  const censor = hooks.wrap(redact.censor as Method, (_self, [value]) =>
    isProbing
      ? { instead: () => value }
      : {
          onReturn(mask) {
            if (mask !== value && typeof mask === 'string' && mask.length <= MAX_MASK_CHARS) {
              remember(masks, MAX_MASKS, mask, true);
            }
          },
        },
  );
  return { ...(options as object), redact: { ...redact, censor } };
}

export function isCensored(
  stringifiers: unknown,
  path: readonly string[],
  value: unknown,
): boolean {
  if (masks.has(value)) {
    // A function may hide one secret of a text, and leave another.
    return pipeline.redactor.text(value as string) === value;
  }
  // In a bundle a probe would reach the app's function, so only what may be a fixed text is tried.
  return !/\d/.test(String(value)) && isFixedCensor(Object(stringifiers), path, value);
}

/** Whether pino gives `value` for anything at `path`. */
function isFixedCensor(
  stringifiers: Stringifiers,
  [first = '', ...inner]: readonly string[],
  value: unknown,
): boolean {
  const stringify =
    stringifiers[first] ?? stringifiers[symbolOf(stringifiers, 'pino.wildcardFirst') ?? ''];
  isProbing = true;
  try {
    const probe = inner.reduceRight<unknown>((item, key) => ({ [key]: item }), PROBE);
    const shown = inner.reduce((item, key) => item[key], JSON.parse(stringify?.(probe) ?? ''));
    return shown === value && shown !== PROBE;
  } catch {
    return false;
  } finally {
    isProbing = false;
  }
}
