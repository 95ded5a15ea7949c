/** Before version 11, Sentry keeps requests apart through a context manager of its own, and there is room for one. */

import { report } from '@org/telemetry-logger';
import { defineIntegration } from './hook/define.js';

type Carrier = { version?: string } & Record<
  string,
  { defaultCurrentScope?: { getClient?(): unknown } }
>;

export const sentry = defineIntegration({
  name: 'sentry',
  install: (hooks) => hooks.onFirstRequest(() => void reportOldSentry()),
});

/** Returns whether there is one. */
export function reportOldSentry(): boolean {
  const carrier: Carrier | undefined = Reflect.get(globalThis, '__SENTRY__');
  const version = String(carrier?.version);
  const major = Number.parseInt(version, 10);
  const isOld =
    major >= 8 && major < 11 && Boolean(carrier?.[version]?.defaultCurrentScope?.getClient?.());
  if (isOld) {
    report(
      `Sentry ${version} cannot keep requests apart beside @org/telemetry, and may file one user's error under another; upgrade @sentry/node to 11 or later`,
    );
  }
  return isOld;
}
