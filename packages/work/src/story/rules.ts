/** The settings `keep`, `replay` and `fold`, and their compiled form. */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { LEVELS, type LevelSetting, type Output, parseLevel } from '@org/telemetry-logger';
import { thresholdOf } from './threshold.js';

const DEFAULT_RATE = 0.05;
const DEFAULT_KEEP_SLOW_MS = 2_000;
const DEFAULT_REPLAY_SLOW_MS = 5_000;
const LEFT_OUT_KEY = '@org/telemetry left out 1';

/** The outputs that get every record, unless `keep.outputs` names them. */
export const LOCAL_OUTPUTS = ['console', 'file', 'transport', 'sink'] as const;

export interface KeepOptions {
  /** The share of the other stories that is kept, from 0 to 1. Default: 0.05. */
  rate?: number | undefined;
  /** A request or job that takes this long is kept. Default: 2000. */
  slowMs?: number | undefined;
  /** The kinds of output that get only what is kept, as export does. Default: none. */
  outputs?: readonly ('console' | 'file' | 'transport' | 'sink')[] | undefined;
}

interface StoryOptions {
  keep?: boolean | KeepOptions | undefined;
  replay?: boolean | { level?: LevelSetting | undefined; slowMs?: number | undefined } | undefined;
  fold?: boolean | undefined;
}

export interface KeepRules {
  /** For the stories that neither fail nor are slow. Undefined if none of those is kept. */
  threshold: string | undefined;
  slowMs: number;
  /** Replay has no `slowMs` of its own, so a slow story is exported with its held records. */
  replaysSlow: boolean;
  /** Whether `output` gets only what is kept. */
  appliesTo(output: Output): boolean;
  exportsSpans: boolean;
  /** The records and spans that were left out, in all threads of the process. */
  leftOut: BigInt64Array;
}

export interface StoryRules {
  keep: KeepRules | undefined;
  replay: { level: number; slowMs: number } | undefined;
  fold: boolean;
}

/** Undefined if all three are off. Records then go straight to the outputs. */
export function compileStoryRules(
  { keep, replay, fold = false }: StoryOptions,
  exportsSpans: boolean,
): StoryRules | undefined {
  if (!keep && !replay && !fold) {
    return undefined;
  }
  const { level, slowMs } = typeof replay === 'object' ? replay : {};
  return {
    keep: keep
      ? keepRules(keep === true ? {} : keep, slowMs === undefined, exportsSpans)
      : undefined,
    replay: replay
      ? { level: parseLevel(level) ?? LEVELS.debug, slowMs: slowMs ?? DEFAULT_REPLAY_SLOW_MS }
      : undefined,
    fold,
  };
}

function keepRules(keep: KeepOptions, replaysSlow: boolean, exportsSpans: boolean): KeepRules {
  const exempt = LOCAL_OUTPUTS.filter((kind) => !keep.outputs?.includes(kind));
  const leftOut =
    sharedCounter() ?? new BigInt64Array(new SharedArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT));
  setEnvironmentData(LEFT_OUT_KEY, leftOut);
  return {
    threshold: thresholdOf(keep.rate ?? DEFAULT_RATE),
    slowMs: keep.slowMs ?? DEFAULT_KEEP_SLOW_MS,
    replaysSlow,
    appliesTo: ({ name }) => !exempt.some((kind) => name.startsWith(kind)),
    exportsSpans,
    leftOut,
  };
}

/** Worker threads inherit it. */
const sharedCounter = () => getEnvironmentData(LEFT_OUT_KEY) as BigInt64Array | undefined;

/** Undefined if `keep` has never been on. */
export function leftOutCount(): number | undefined {
  const counter = sharedCounter();
  return counter && Number(Atomics.load(counter, 0));
}
