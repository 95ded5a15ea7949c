/** The conventions' metrics for models and tools. */
import type { Attributes, Counter, Histogram, Meter } from '@opentelemetry/api';
import { pipeline } from '@org/telemetry-logger';
import type { Fields } from '@org/telemetry-scope';
import { GEN_AI, GEN_AI_METRICS, OPERATIONS, TOKEN_COUNTERS, TOKENS } from '@org/telemetry-work';
import { BoundedNames } from '../spans/bounded-names.js';

const fourteen = (first: number, factor: number) =>
  Array.from({ length: 14 }, (_, n) => first * factor ** n);

/** With the buckets that the conventions advise. */
const SECONDS = { unit: 's', advice: { explicitBucketBoundaries: fourteen(0.01, 2) } };
const PER_CALL = { unit: '{token}', advice: { explicitBucketBoundaries: fourteen(1, 4) } };

const MAX_MODEL_NAMES = 200;
const MAX_MODEL_NAME_CHARS = 256;

const CALL_LABELS = [
  GEN_AI.operation,
  GEN_AI.provider,
  GEN_AI.requestModel,
  GEN_AI.responseModel,
  'server.address',
  'server.port',
];

const modelNames = new BoundedNames(MAX_MODEL_NAMES, MAX_MODEL_NAME_CHARS);
const instruments = new WeakMap<Meter, Map<string, Histogram | Counter>>();

function instrumentOf<One extends Histogram | Counter>(
  meter: Meter,
  name: string,
  make: () => One,
) {
  const known = instruments.get(meter) ?? new Map();
  instruments.set(meter, known.set(name, known.get(name) ?? make()));
  return known.get(name) as One;
}

function record(meter: Meter, name: string, options: object, value: unknown, labels: Attributes) {
  if (typeof value === 'number') {
    instrumentOf(meter, name, () => meter.createHistogram(name, options)).record(value, labels);
  }
}

const labelsOf = (attributes: Fields, keys: readonly string[]) =>
  pipeline.redactor
    .walk()
    .fields(Object.fromEntries(keys.map((key) => [key, attributes[key]]))) as Attributes;

/** The app may pass on any name that its users send, so only one that has been answered becomes a label. */
function modelLabelOf(name: unknown, isAnswered: boolean): string | undefined {
  return typeof name === 'string' ? modelNames.labelOf(name, isAnswered) : undefined;
}

export function measureModelCall(
  meter: Meter,
  durationMs: number,
  attributes: Fields,
  isAnswered: boolean,
  isTimedByLibrary = false,
): void {
  const models = {
    [GEN_AI.requestModel]: modelLabelOf(attributes[GEN_AI.requestModel], isAnswered),
    [GEN_AI.responseModel]: modelLabelOf(attributes[GEN_AI.responseModel], isAnswered),
  };
  const labels = labelsOf({ ...attributes, ...models }, CALL_LABELS);
  const withError = { ...labels, ...labelsOf(attributes, ['error.type']) };
  const [input, seconds] = [attributes[TOKENS.input], durationMs / 1000];
  if (attributes[GEN_AI.operation] === OPERATIONS.embeddings) {
    record(meter, GEN_AI_METRICS.embeddingsDuration, SECONDS, seconds, withError);
    record(meter, GEN_AI_METRICS.embeddingsTokens, PER_CALL, input, withError);
    return;
  }
  const firstChunk = attributes[GEN_AI.timeToFirstChunk];
  if (!isTimedByLibrary) {
    record(meter, GEN_AI_METRICS.inferenceDuration, SECONDS, seconds, withError);
  }
  record(meter, GEN_AI_METRICS.timeToFirstChunk, SECONDS, firstChunk, labels);
  record(meter, GEN_AI_METRICS.inputTokens, PER_CALL, input, withError);
  record(meter, GEN_AI_METRICS.outputTokens, PER_CALL, attributes[TOKENS.output], withError);
  for (const [kind, name] of Object.entries(TOKEN_COUNTERS)) {
    const count = Number(attributes[TOKENS[kind as keyof typeof TOKENS]]);
    if (count > 0) {
      const counter = instrumentOf(meter, name, () =>
        meter.createCounter(name, { unit: '{token}' }),
      );
      counter.add(count, { ...labels, [GEN_AI.modality]: 'unknown' });
    }
  }
}

export function measureToolRun(meter: Meter, durationMs: number, attributes: Fields): void {
  const labels = labelsOf(attributes, [GEN_AI.toolName, 'error.type']);
  record(meter, GEN_AI_METRICS.toolDuration, SECONDS, durationMs / 1000, labels);
}
