/** The way in to a framework inside a bundle, where no hook sees its files. */
import { channel } from 'node:diagnostics_channel';
import type { Hooks } from './integration.js';

/** A channel, since the bundle may have a copy of this package too. */
const CHANNEL = '@org/telemetry:framework';

/**
 * Records a framework that is inside a bundle, where the flag cannot see it. Give it a Nitro app, an h3 2
 * app, React Router's server build, or the result of tRPC's `initTRPC.create()`, before its first use.
 *
 * @returns Its argument.
 * @throws TypeError if it is none of these.
 */
export function instrumentFramework<Framework extends object>(framework: Framework): Framework {
  if (!MARKS.some((mark) => mark in Object(framework))) {
    throw new TypeError(
      "instrumentFramework() takes a Nitro app, an h3 2 app, React Router's server build, or the result of initTRPC.create()",
    );
  }
  channel(CHANNEL).publish(framework);
  return framework;
}

/** For each of those, a property that the others lack. */
const MARKS = ['h3App', '~findRoute', 'entry', 'procedure'] as const;

export function onHandedOver<Framework extends object>(
  hooks: Hooks,
  mark: (typeof MARKS)[number],
  listener: (framework: Framework) => void,
): void {
  hooks.onChannel<Framework>(CHANNEL, (framework) => mark in framework && listener(framework));
}
