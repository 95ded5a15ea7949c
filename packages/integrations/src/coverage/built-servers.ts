/** The doctor's verdicts on frameworks that run from a build, which no trial can load. */
import { join } from 'node:path';
import { type Choice, isChosen } from '../choice.js';
import type { Integration } from '../hook/integration.js';
import { type App, manifestIn } from '../hook/packages.js';
import { chunkWithApp, NITRO_SET_UP, nuxt } from '../nuxt.js';
import { REACT_ROUTER_SET_UP, reactRouter } from '../react-router.js';
import { type Range, standingOf } from '../versions.js';
import type { Coverage } from './coverage.js';
import { resolved } from './reach.js';

type Verdict = NonNullable<Coverage['verdict']>;

const BUILT_IN: Verdict = { state: 'covered', how: 'built in' };
/** We cannot tell whether the app has the line already. */
const unlessSetUp = (line: string): Verdict => ({
  state: 'unknown',
  how: `covered once you ${line}`,
});

function ofNitro({ appFile }: App): Verdict {
  if (!/\.output[\\/]server[\\/]/.test(appFile)) {
    return { state: 'unknown', how: 'run the doctor after the build' };
  }
  return chunkWithApp(appFile) ? BUILT_IN : unlessSetUp(NITRO_SET_UP);
}

/** By package: its integration, the versions that we claim, and the verdict on those. */
const BUILT: Record<string, [Integration, Range, (app: App) => Verdict]> = {
  nuxt: [nuxt, ['4.0.0', 4], ofNitro],
  nitropack: [nuxt, ['2.0.0', 2], ofNitro],
  '@react-router/serve': [reactRouter, ['7.15.0', 8], () => BUILT_IN],
  '@react-router/express': [reactRouter, ['7.15.0', 8], () => unlessSetUp(REACT_ROUTER_SET_UP)],
};

/** The flag sees these as packages, but Next.js bundles them, and other builds may. */
const IN_BUNDLE: Record<string, string> = {
  '@trpc/server': 'call instrumentFramework(initTRPC.create())',
  h3: 'call instrumentFramework(new H3()), from version 2 on',
};

/** @param project The folder that the build was made in. A build's own package.json lists no framework. */
export function withBuiltServers(all: Coverage[], app: App & Choice, project: string): Coverage[] {
  const { dependencies, devDependencies } = manifestIn(project);
  const listed = { ...dependencies, ...devDependencies };
  const built = Object.entries(BUILT)
    .filter(([name]) => name in listed)
    .map(([name, [integration, range, judge]]): Coverage => {
      const library = resolved(name, join(project, 'package.json'));
      const verdict: Verdict = !isChosen(integration, app)
        ? {
            state: 'not covered',
            how: `"integrations": { "${integration.name}": true } in telemetry.config.json`,
          }
        : standingOf(library.version ?? '0', range) !== 'tested'
          ? { state: 'unknown', how: `untested: our hooks are for ${range[0]} to ${range[1]}.x` }
          : judge(app);
      return { ...library, verdict };
    });
  const isBuilt = (name: string | undefined) => built.some((one) => one.name === name);
  const others = all
    .filter(({ name, own, via }) => !isBuilt(name) && !(own === 'h3' && isBuilt(via)))
    .map((one): Coverage => {
      const line = one.verdict?.state === 'covered' && IN_BUNDLE[one.own];
      if (!line) {
        return one;
      }
      const how = `${one.verdict?.how}; inside a bundle, ${line}`;
      return { ...one, verdict: 'next' in listed ? unlessSetUp(line) : { state: 'covered', how } };
    });
  return [...built, ...others];
}
