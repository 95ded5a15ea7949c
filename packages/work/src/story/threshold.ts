/**
 * OpenTelemetry's consistent probability sampling. A trace has 56 random bits, and is in a sample if
 * they are at least its threshold. Both are 14 hex digits here, which compare as text.
 */
import { randomBytes } from 'node:crypto';

const DIGITS = 14;
const RANGE = 2n ** 56n;
const MAX_MEMBERS = 32;
const MAX_VALUE_CHARS = 256;

/** The threshold that every trace passes, and so a weight of 1. */
export const ALWAYS = '0'.repeat(DIGITS);

/** What a trace brings along for its sampling. */
export interface SamplingState {
  randomness: string;
  /** The randomness is the trace state's `rv`, and not the trace ID's. */
  isExplicit: boolean;
  /** The threshold that an earlier sampler has applied. */
  earlier: string;
}

/** Undefined for a rate that no trace passes. Rounded as upstream's sampler does. */
export function thresholdOf(rate: number): string | undefined {
  const passing = BigInt(Math.round(rate * Number(RANGE)));
  return passing === 0n ? undefined : (RANGE - passing).toString(16).padStart(DIGITS, '0');
}

/** @param ot The trace state's `ot` value. */
export function samplingStateOf(
  traceId: string | undefined,
  ot: string | undefined,
): SamplingState {
  const explicit = ot && /(?:^|;)rv:([\da-f]{14})(?:;|$)/.exec(ot)?.[1];
  const stated = ot && /(?:^|;)th:([\da-f]{1,14})(?:;|$)/.exec(ot)?.[1]?.padEnd(DIGITS, '0');
  const randomness =
    explicit || traceId?.slice(-DIGITS).toLowerCase() || randomBytes(DIGITS / 2).toString('hex');
  return {
    randomness,
    isExplicit: Boolean(explicit),
    // A threshold that this trace could not have passed says nothing.
    earlier: stated && stated <= randomness ? stated : ALWAYS,
  };
}

export const higherOf = (one: string, other: string): string => (one > other ? one : other);

/** As `th` and `sampling.threshold` have it. */
export const shortForm = (threshold: string): string => threshold.replace(/0+$/, '') || '0';

/** A span's `tracestate` with `threshold` in it, unless its own is higher. */
export function traceStateWith(state: string | undefined, traceId: string, threshold: string) {
  const members = state ? state.split(',') : [];
  const ot = members.find((member) => member.startsWith('ot='))?.slice('ot='.length);
  const { randomness, earlier } = samplingStateOf(traceId, ot);
  const pairs = ot?.split(';').filter((pair) => !pair.startsWith('th:')) ?? [];
  // A span that has begun a trace of its own may not pass, and then its weight is unknown.
  if (threshold <= randomness) {
    pairs.unshift(`th:${shortForm(higherOf(threshold, earlier))}`);
  }
  // The randomness must stay, and so it is not among those that make room.
  while (pairs.join(';').length > MAX_VALUE_CHARS) {
    pairs.splice(
      pairs.findLastIndex((pair) => !/^rv:[\da-f]{14}$/.test(pair)),
      1,
    );
  }
  const own = pairs.length > 0 ? [`ot=${pairs.join(';')}`] : [];
  const others = members.filter((member) => !member.startsWith('ot='));
  return [...own, ...others].slice(0, MAX_MEMBERS).join() || undefined;
}
