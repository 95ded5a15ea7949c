import { hostname } from 'node:os';
import * as upstream from '@opentelemetry/resources';
import { pipeline, report } from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';
import { withVariables } from '../variables/read.js';
import { variable } from '../variables/text.js';
import { releaseOf } from './release.js';

const ARCHITECTURES: Record<string, string> = {
  x64: 'amd64',
  arm: 'arm32',
  ia32: 'x86',
  ppc: 'ppc32',
};

export const namedDetectors = (env: NodeJS.ProcessEnv): string[] =>
  variable(env, 'OTEL_NODE_RESOURCE_DETECTORS')?.split(',') ?? [];

/** Those of `OTEL_RESOURCE_ATTRIBUTES`. */
export const givenAttributes = (env: NodeJS.ProcessEnv): object =>
  withVariables(env, () => upstream.resourceAttributesEnvDetector.detect().attributes) ?? {};

/** The attributes that say who is sending, redacted: a command line can hold a password. */
export function detectResource(
  serviceName: string | undefined,
  app: { name?: string; version?: string },
  env: NodeJS.ProcessEnv,
): SafeFields {
  const wanted = namedDetectors(env);
  const wants = (...names: string[]) =>
    wanted.length === 0 || wanted.some((name) => name === 'all' || names.includes(name));

  const given = givenAttributes(env);
  if (variable(env, 'OTEL_RESOURCE_ATTRIBUTES') && Object.keys(given).length === 0) {
    report(
      'OTEL_RESOURCE_ATTRIBUTES is malformed, and is ignored; use key=value,key=value with other commas and equals signs percent-encoded',
    );
  }
  return pipeline.redactor.walk().fields({
    ...upstream.defaultResource().attributes,
    ...(wants('service', 'serviceinstance') &&
      upstream.serviceInstanceIdDetector.detect().attributes),
    ...(wants('process') && upstream.processDetector.detect().attributes),
    ...(wants('host', 'os') && upstream.osDetector.detect().attributes),
    // Upstream's host detector is asynchronous, and runs a command on some systems.
    ...(wants('host') && {
      'host.name': hostname(),
      'host.arch': ARCHITECTURES[process.arch] ?? process.arch,
    }),
    ...(app.name && { 'service.name': app.name }),
    ...releaseOf(app.version, env),
    ...given,
    ...(serviceName && { 'service.name': serviceName }),
  });
}
