import type { Integration } from './integration.js';

const EXACT_VERSION = /^\d+\.\d+\.\d+$/;

/** @throws TypeError */
export function defineIntegration<One extends Integration>(integration: One): One {
  const problem = problemWith(integration ?? {});
  if (problem) {
    throw new TypeError(`defineIntegration(): ${problem}`);
  }
  return integration;
}

/** By its shape, since the doctor's copy of this code is not the one that an app's file imports. */
export const isIntegration = (value: unknown): value is Integration =>
  typeof (value as Integration | undefined)?.install === 'function' &&
  typeof (value as Integration).name === 'string';

function problemWith({ name, install, versions = {} }: Partial<Integration>): string | undefined {
  if (typeof name !== 'string' || name === '') {
    return `name is ${JSON.stringify(name)}; give a short text, such as "kettle"`;
  }
  if (typeof install !== 'function') {
    return `${name} has no install(hooks) function`;
  }
  const bad = Object.entries(versions).find(
    ([, range]) => !(EXACT_VERSION.test(range?.[0]) && Number.isInteger(range[1])),
  );
  return (
    bad &&
    `${name}: versions["${bad[0]}"] is ${JSON.stringify(bad[1])}; give the oldest version and the newest major version, such as ["2.1.0", 3]`
  );
}
