import { inspect } from 'node:util';
import { LEVELS, parseLevel } from '@org/telemetry-logger';
import { either } from '@org/telemetry-otel';
import type { core } from 'zod';
import { ConfigError, type Source } from './config-error.js';
import type { TelemetryOptions } from './options.js';
import { type JsonSchema, jsonSchema, optionsSchema } from './schema.js';

type Issue = core.$ZodIssue;

interface Problem {
  path: PropertyKey[];
  text: string;
}

const MAX_PROBLEMS = 10;

/** @throws ConfigError with a line for each problem. */
export function validate(value: unknown, source: Source): TelemetryOptions {
  const { error } = optionsSchema().safeParse(value);
  if (!error) {
    // Not zod's copy: functions and instances have to stay the very objects that they are.
    return value as TelemetryOptions;
  }
  const problems = error.issues
    .flatMap((issue) => explain(issue, [], value))
    .slice(0, MAX_PROBLEMS);
  throw new ConfigError(
    problems.map(({ path, text }) => `${source.locate(path)}: ${text}`).join('\n'),
  );
}

function explain(issue: Issue, outer: PropertyKey[], root: unknown): Problem[] {
  const path = [...outer, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    const known = keysAt(jsonSchema(), path);
    return issue.keys.map((key) => {
      const guess = nearest(key, known) ?? byLastWord(key, known);
      const advice = guess ? `did you mean "${guess}"?` : `use ${either(known)}`;
      const at = [...path, key];
      return { path: at, text: `${nameOf(at)} is not a setting; ${advice}` };
    });
  }
  // Of a union's forms, the one whose type the value has is the one that was meant.
  const meant =
    issue.code === 'invalid_union'
      ? issue.errors.find((issues) => issues.every(matchesType))
      : undefined;
  if (meant) {
    return meant.flatMap((inner) => explain(inner, path, root));
  }
  const value = path.reduce<unknown>(
    (object, key) => (object as Record<PropertyKey, unknown> | undefined)?.[key],
    root,
  );
  if (path.at(-1) === 'levels' && typeof value === 'string') {
    const example = JSON.stringify({ default: parseLevel(value) === undefined ? 'info' : value });
    return [{ path, text: `${nameOf(path)} is ${show(value)}; use an object, such as ${example}` }];
  }
  const isSecret = path.at(-1) === 'hashKey' || path.at(-1) === 'headers';
  const shown = isSecret ? 'not valid' : show(value);
  const choices = choicesOf(issue);
  const guess =
    typeof value === 'string'
      ? nearest(value, choices.length > 0 ? choices : levelNames(issue))
      : undefined;
  const text = `${nameOf(path)} is ${value === undefined ? 'missing' : shown}; ${adviceOf(issue)}`;
  return [{ path, text: guess ? `${text} (did you mean "${guess}"?)` : text }];
}

/** Other loggers' names for a setting often end in ours: `logLevel`, `MinimumLevel`, `LOG_LEVEL`. */
function byLastWord(key: string, known: string[]): string | undefined {
  const singular = (word: string) => word.toLowerCase().replace(/s$/, '');
  const last = key.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g)?.at(-1) ?? '';
  return known.find((name) => singular(name) === singular(last));
}

function matchesType(issue: Issue): boolean {
  if (issue.path.length > 0) {
    return true;
  }
  return issue.code === 'invalid_union'
    ? issue.errors.some((issues) => issues.every(matchesType))
    : !(issue.code === 'invalid_type' || issue.code === 'invalid_value' || isCodeOnly(issue));
}

const isCodeOnly = (issue: Issue) =>
  issue.code === 'custom' && /^use (?:a function|a regular|the name)/.test(issue.message);

function choicesOf(issue: Issue): string[] {
  if (issue.code === 'invalid_union') {
    return issue.discriminator
      ? ['file', 'transport', 'sink']
      : issue.errors.flat().flatMap(choicesOf);
  }
  return issue.code === 'invalid_value' ? issue.values.map(String) : [];
}

const levelNames = (issue: Issue) =>
  issue.message.startsWith('use trace') ? Object.keys(LEVELS) : [];

const TYPE_NAMES: Record<string, string> = {
  string: 'a string',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
  record: 'an object',
};

function acceptedFormsOf(issue: Issue): string[] {
  if (issue.code === 'invalid_union' && !issue.discriminator) {
    return issue.errors.flat().flatMap(acceptedFormsOf);
  }
  return issue.code === 'invalid_type'
    ? [TYPE_NAMES[issue.expected] ?? issue.expected]
    : choicesOf(issue);
}

function adviceOf(issue: Issue): string {
  if (issue.code === 'too_small') {
    return issue.origin === 'string'
      ? 'give a text, or leave it out'
      : `use ${issue.minimum} or more`;
  }
  if (issue.code === 'too_big') {
    return `use ${issue.maximum} or less`;
  }
  const forms = [...new Set(acceptedFormsOf(issue))];
  const inCode = issue.code === 'invalid_union' ? issue.errors.flat().find(isCodeOnly) : undefined;
  if (inCode && forms.join() === TYPE_NAMES.array) {
    return inCode.message;
  }
  return forms.length === 0 || issue.message.startsWith('use ')
    ? issue.message
    : `use ${either(forms)}`;
}

function show(value: unknown): string {
  if (typeof value === 'object' && value !== null) {
    return Array.isArray(value) ? 'a list' : 'an object';
  }
  return typeof value === 'string' ? JSON.stringify(value.slice(0, 80)) : inspect(value);
}

function nameOf(path: readonly PropertyKey[]): string {
  const parts = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  return parts.join('').slice(1) || 'the configuration';
}

/** The keys that an object at `path` can have. */
function keysAt(schema: JsonSchema | undefined, path: readonly PropertyKey[]): string[] {
  const [key, ...rest] = path;
  const forms = schema?.anyOf ?? schema?.oneOf;
  if (!schema || forms) {
    return [...new Set(forms?.flatMap((form) => keysAt(form, path)))];
  }
  if (key === undefined) {
    return Object.keys(schema.properties ?? {}).filter((name) => name !== '$schema');
  }
  return keysAt(typeof key === 'number' ? schema.items : schema.properties?.[String(key)], rest);
}

function nearest(given: string, choices: readonly string[]): string | undefined {
  const { distance } = require('fastest-levenshtein') as typeof import('fastest-levenshtein');
  const ranked = choices
    .map((choice) => ({ choice, edits: distance(given.toLowerCase(), choice.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  return ranked.find(
    ({ choice, edits }) => edits <= Math.max(2, choice.length / 2) && edits < choice.length,
  )?.choice;
}
