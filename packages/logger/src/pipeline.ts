/** What every record passes through, and the decisions that are cached from it per category. */
import { createRedactor, detach, type Redactor, remember } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { byCategory } from './category-rules.js';
import { LEVELS, type Levels, OFF, parseLevel } from './levels.js';
import type { Output } from './outputs/output.js';
import { redactNoticesWith } from './self-log.js';
import { type CompileTemplate, createTemplateCache } from './templates/compile.js';

interface PipelineOptions {
  redactor: Redactor;
  levels: Levels;
  outputs: readonly Output[];
  /** Added to every record. */
  enrichers: readonly (Fields | (() => Fields | undefined))[];
  /** The lowest level that a `RecordBuffer` may hold. */
  bufferLevel: number;
  sampling: { rates: Readonly<Record<string, number>>; withTrace: boolean };
  /** Given only until the settings are sealed. Each level check then calls it first. */
  refreshSettings: (() => void) | undefined;
}

interface Pipeline extends PipelineOptions {
  /** Changes whenever anything else here does. */
  version: number;
  template: CompileTemplate;
  /** The lowest level that any scope has asked for. Until one does, scopes are not consulted. */
  lowestScopeLevel: number;
  /** Compiled from the options when they are first needed. */
  lookups?: Lookups | undefined;
}

const defaultRedactor = createRedactor();

export const pipeline: Pipeline = {
  version: 0,
  redactor: defaultRedactor,
  template: createTemplateCache(defaultRedactor),
  levels: {},
  outputs: [],
  enrichers: [],
  bufferLevel: OFF,
  sampling: { rates: {}, withTrace: false },
  lowestScopeLevel: OFF,
  refreshSettings: undefined,
};

type Lookup<Value> = (category: string) => Value | undefined;

interface Lookups {
  level: Lookup<string>;
  rate: Lookup<number>;
  outputs: { output: Output; level: Lookup<string>; takes: Lookup<boolean> }[];
}

export function configurePipeline(options: Partial<PipelineOptions>): void {
  Object.assign(pipeline, options);
  if (options.redactor) {
    pipeline.template = createTemplateCache(options.redactor);
    redactNoticesWith(options.redactor.text);
  }
  pipeline.lookups = undefined;
  pipeline.version++;
}

export function noteScopeLevel(level: number): void {
  if (level < pipeline.lowestScopeLevel) {
    pipeline.lowestScopeLevel = level;
    pipeline.version++;
  }
}

/** Where the records of one category go. */
export class Category {
  /** The name as records show it. */
  name = '';
  /** The overall level, and the outputs that follow it. */
  level = OFF;
  followers: Output[] = [];
  /** Outputs that have their own level for this category, and the lowest of those. */
  others: { output: Output; level: number }[] = [];
  othersLevel = OFF;
  sampleRate = 1;

  readonly #given: string;
  #version = -1;
  #floor = OFF;

  constructor(name: string) {
    this.#given = detach(name);
  }

  /** Below this level nothing can happen. Reading it brings the other properties up to date. */
  get floor(): number {
    if (this.#version !== pipeline.version) {
      this.#update();
    }
    return this.#floor;
  }

  #update(): void {
    pipeline.refreshSettings?.();
    pipeline.lookups ??= compileLookups();
    const { lookups } = pipeline;
    const name = this.#given;
    const taking = lookups.outputs
      .filter(({ takes }) => takes(name))
      .map(({ output, level }) => ({ output, level: parseLevel(level(name)) }));
    this.name = pipeline.redactor.text(name, { limit: 256 });
    this.followers = taking.filter(({ level }) => level === undefined).map(({ output }) => output);
    this.others = taking.flatMap(({ output, level }) => (level ? [{ output, level }] : []));
    this.level = this.followers.length > 0 ? (parseLevel(lookups.level(name)) ?? LEVELS.info) : OFF;
    this.othersLevel = Math.min(OFF, ...this.others.map(({ level }) => level));
    this.sampleRate = lookups.rate(name) ?? 1;
    const lowered = Math.min(pipeline.bufferLevel, pipeline.lowestScopeLevel);
    this.#floor = Math.min(this.level, this.othersLevel, this.level === OFF ? OFF : lowered);
    this.#version = pipeline.refreshSettings ? -1 : pipeline.version;
  }
}

function compileLookups(): Lookups {
  return {
    level: byCategory(pipeline.levels),
    rate: byCategory(pipeline.sampling.rates),
    outputs: pipeline.outputs.map((output) => ({
      output,
      level: byCategory(output.levels ?? {}),
      takes: byCategory(Object.fromEntries((output.categories ?? ['*']).map((one) => [one, true]))),
    })),
  };
}

const MAX_CACHED_CATEGORIES = 1_000;
/** Saves 1 µs each time that a record's category is looked up by name. */
const categories = new Map<string, Category>();

export function categoryNamed(name: string): Category {
  return (
    categories.get(name) ?? remember(categories, MAX_CACHED_CATEGORIES, name, new Category(name))
  );
}
