/** The resource with what detectors add to it. Most of them answer asynchronously. */

import type { Resource, ResourceDetector } from '@opentelemetry/resources';
import * as upstream from '@opentelemetry/resources';
import { guarded, pipeline, reportFailure } from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';
import { isThenable } from '@org/telemetry-work';
import { waitAtMost } from '../wait-at-most.js';

/** How long export waits for detectors. */
const MAX_DETECTION_MS = 3_000;
const FAILURE = 'a resource detector failed';

/** Upstream's default resource has such a name, and package.json's is better. */
const isPlaceholder = (key: string, value: unknown) =>
  key === 'service.name' && String(value).startsWith('unknown_service');

export class AddedResource {
  /** Settles when the detectors have answered, or have had their time. */
  detection: Promise<unknown> | undefined;
  /** Later ones win. A value is a promise until it is known. */
  readonly #found: [key: string, value: unknown][] = [];
  #resource: Resource | undefined;
  #base: SafeFields = {};
  #fixed: readonly string[] = [];

  /** @param onChange Told how long it may take until the next call. */
  constructor(readonly onChange: (attributes: SafeFields, waitMs: number) => void) {}

  /** In upstream's form, whose processors wait for what is still to come. */
  get resource(): Resource {
    this.#resource ??= upstream.resourceFromAttributes(this.#base);
    return this.#resource;
  }

  /** @param fixed The attributes that the user has set by name, which no detector overrides. */
  setBase(base: SafeFields, fixed: readonly string[]): void {
    this.#base = base;
    this.#fixed = fixed;
    this.#resource = undefined;
    if (this.#found.length > 0) {
      this.add([]);
    }
  }

  add(detectors: readonly ResourceDetector[], yieldsToSettings = true): void {
    const fixed = yieldsToSettings ? this.#fixed : [];
    for (const detector of detectors) {
      const entries = Object.entries(guarded(FAILURE, () => detector.detect().attributes) ?? {});
      this.#found.push(
        ...entries.filter(
          ([key, value]) =>
            !fixed.includes(key) && !(key in this.#base && isPlaceholder(key, value)),
        ),
      );
    }
    const pending = this.#found.filter(([, value]) => isThenable(value));
    const complete = pending.length > 0 ? answersTo(pending).then(() => this.known()) : undefined;
    const promised = pending.map(([key]) => [key, complete?.then((all) => all[key])]);
    const known = this.known();
    const resource = upstream.resourceFromAttributes({
      ...known,
      ...Object.fromEntries(promised),
    });
    this.#resource = resource;
    this.onChange(known, complete ? MAX_DETECTION_MS : 0);
    this.detection = complete?.then(async (all) => {
      if (this.#resource === resource) {
        this.onChange(all, 0);
      }
      await resource.waitForAsyncAttributes?.();
    });
  }

  /** Without the attributes that are still to come. */
  known(): SafeFields {
    const known = this.#found.filter(([, value]) => !isThenable(value) && (value ?? '') !== '');
    return pipeline.redactor.walk().fields(Object.fromEntries(known), { ...this.#base });
  }
}

/** Puts each answer in the place of its promise. */
function answersTo(pending: [key: string, value: unknown][]): Promise<void> {
  const answers = pending.map(async (entry) => {
    entry[1] = await Promise.resolve(entry[1]).catch((error) => reportFailure(FAILURE, error));
  });
  const notice = `a resource detector took over ${MAX_DETECTION_MS} ms, and is left out`;
  return waitAtMost(MAX_DETECTION_MS, notice, () => Promise.all(answers));
}

/** What a resource holds, its promises too. */
export const detectorOf = (resource: Resource): ResourceDetector => ({
  detect: () => ({ attributes: Object.fromEntries(resource.getRawAttributes().toReversed()) }),
});

export const containerDetector = (): ResourceDetector =>
  (
    require('@opentelemetry/resource-detector-container') as typeof import('@opentelemetry/resource-detector-container')
  ).containerDetector;
