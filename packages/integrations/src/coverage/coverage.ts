/** Which of an app's libraries are recorded, and what would record the others. For the doctor. */
import { join } from 'node:path';
import { type Choice, integrationsOf, isChosen, listedInstrumentations } from '../choice.js';
import { genAi } from '../gen-ai.js';
import type { Integration } from '../hook/integration.js';
import { type App, folderOf, upstreamPackage } from '../hook/packages.js';
import { packagesOf, type Range, standingOf } from '../versions.js';
import {
  BUILT_ON,
  BY_HAND,
  HTTP_CLIENTS,
  listedAs,
  MODEL_CLIENTS,
  OVER_DRIVERS,
  UPSTREAM,
} from './advice.js';
import { type Reached, reachOf, resolved } from './reach.js';
import { Trial } from './trial.js';

interface Settings extends App, Choice {
  /** The names of those in the `instrumentations` setting. */
  instrumentations: readonly string[];
  /** The mend, if an instrumentation that is on would record nothing of a library. */
  misfit(instrumentation: string, library: Reached): string | undefined;
}

interface Survey extends Settings {
  reach: readonly Reached[];
  trial: Trial;
}

interface Verdict {
  state: 'covered' | 'not covered' | 'unknown';
  /** What covers it, what would, or why we cannot tell. */
  how: string;
}

export type Coverage = Reached & { verdict: Verdict | undefined };

const covered = (how: string): Verdict => ({ state: 'covered', how });
const uncovered = (how: string): Verdict => ({ state: 'not covered', how });
const unknown = (how: string): Verdict => ({ state: 'unknown', how });

/**
 * The app's own dependencies, with no verdict on those that we know nothing of, and then the libraries
 * under them that have work to record.
 */
export function coverageOf(settings: Settings): Coverage[] {
  const app = { ...settings, reach: reachOf(settings), trial: new Trial(settings) };
  return app.reach
    .filter(({ own, via }) => !via || doesOwnWork(own, app))
    .map((library) => {
      const verdict = verdictOn(library, app);
      const isMissing = verdict && !library.version;
      return {
        ...library,
        verdict: isMissing ? uncovered(`npm install ${library.name}`) : verdict,
      };
    });
}

const integrationOf = (name: string, app: Choice) =>
  [...(app.own ?? []).toReversed(), ...integrationsOf(app)].find((one) =>
    [name, listedAs(name)].some((key) => Object.hasOwn(packagesOf(one), key)),
  );

/** Not a part of another library, a layer over one, or a client whose calls are all HTTP. */
function doesOwnWork(name: string, app: Choice): boolean {
  const integration = integrationOf(name, app);
  return integration
    ? name !== 'undici' && Object.keys(packagesOf(integration))[0] === listedAs(name)
    : [...UPSTREAM, ...BY_HAND].some(([pattern]) => pattern.test(name));
}

function verdictOn(library: Reached, app: Survey): Verdict | undefined {
  const { own, folder } = library;
  const integration = integrationOf(own, app);
  if (!integration && HTTP_CLIENTS.includes(own)) {
    return covered('as HTTP calls');
  }
  if (integration) {
    return folder ? byIntegration(integration, library, app) : uncovered(`npm install ${own}`);
  }
  if (Object.hasOwn(BUILT_ON, own)) {
    const from = folder ? join(folder, 'package.json') : app.appFile;
    const inner = resolved(BUILT_ON[own] as string, from, library.name);
    // The verdict on Mongoose's driver names Mongoose's instrumentation.
    return isRunning(upstreamPackage(own), app) ? verdictOn(inner, app) : through([inner], app);
  }
  if (Object.hasOwn(OVER_DRIVERS, own)) {
    const drivers = OVER_DRIVERS[own] ?? [];
    const found = drivers.flatMap((driver) => app.reach.filter((one) => one.own === driver));
    return (
      through(found, app) ??
      uncovered(`a driver such as ${drivers[0]}, or withSpan('name', () => …) around a call`)
    );
  }
  const isModelClient = MODEL_CLIENTS.test(own);
  if (isModelClient && isChosen(genAi, app)) {
    // Ours steps aside for each span that another has made, and so fills in for a misfit.
    const theirs = inOurPlace([own], library, app);
    const but =
      {
        openai: '; the tools of runTools() only outside a bundle',
        '@google/genai': '; its tools only outside a bundle',
      }[own] ?? '';
    return theirs?.state === 'covered' ? theirs : covered(`as calls to a model${but}`);
  }
  const upstream = UPSTREAM.find(([pattern]) => pattern.test(own));
  const mend = isModelClient
    ? turnOn('integrations', genAi.name)
    : BY_HAND.find(([pattern]) => pattern.test(own))?.[1];
  return upstream
    ? byUpstream(upstream[1] ?? own, library, app)
    : mend
      ? uncovered(mend)
      : undefined;
}

/** For a library whose work is done by one of `inner`. */
function through(inner: readonly Reached[], app: Survey): Verdict | undefined {
  const verdicts = inner.map((one) => verdictOn(one, app));
  const working = inner.find((_one, index) => verdicts[index]?.state === 'covered');
  return working ? covered(`through ${working.own}`) : verdicts[0];
}

function byIntegration(integration: Integration, library: Reached, app: Survey): Verdict {
  const { own, version = '' } = library;
  const ranges = packagesOf(integration);
  const range = (ranges[own] ?? ranges[listedAs(own)]) as Range;
  const standing = standingOf(version, range);
  const isOursAble = standing !== 'older' && isChosen(integration, app);
  const theirs = inOurPlace(integration.upstream ?? [], library, app, isOursAble);
  if (theirs) {
    return theirs;
  }
  if (standing === 'older') {
    return uncovered(`upgrade ${own} to ${range[0]} or later`);
  }
  if (!isChosen(integration, app)) {
    const setting = app.capture?.[integration.name] === false ? 'capture' : 'integrations';
    return uncovered(turnOn(setting, integration.name));
  }
  const { gap, loadError, unseen, unhooked } = app.trial.run(integration, library);
  const listIt = `list ${own} in the dependencies of package.json`;
  if (gap) {
    const orMend = integration.versions ? ', or mend your integration' : '';
    return uncovered(`install another version of ${own}${orMend}; ${gap}`);
  }
  if (unhooked) {
    const mend = `give its ES module to importFile() in your integration ${integration.name}`;
    return unhooked === 'always'
      ? uncovered(mend)
      : unknown(`covered if it is required; if it is imported, ${mend}`);
  }
  if (unseen === 'always') {
    return uncovered(`${listIt}; we cannot find an ES module otherwise`);
  }
  if (loadError) {
    return unknown(`it could not be loaded here: ${loadError}`);
  }
  if (standing === 'newer') {
    return unknown(`untested: we try the hooks of version ${range[1]} on it`);
  }
  return unseen
    ? unknown(`covered if it is required; if it is imported, ${listIt}`)
    : covered(integration.versions ? `by your integration ${integration.name}` : 'built in');
}

const isRunning = (name: string, app: Survey) =>
  app.instrumentations.includes(name) ||
  (listedInstrumentations(app.dependencies, app).includes(name) &&
    folderOf(name, app.appFile) !== undefined);

/** The verdict, if one of these instrumentations of upstream's is running in place of our integration. */
function inOurPlace(
  shortNames: readonly string[],
  library: Reached,
  app: Survey,
  isOursAble = true,
): Verdict | undefined {
  const name = shortNames.map(upstreamPackage).find((one) => isRunning(one, app));
  if (!name) {
    return undefined;
  }
  const isNamed = app.instrumentations.includes(name);
  const remove = isNamed ? 'take it out of "instrumentations"' : `npm uninstall ${name}`;
  const isBypassed = name === upstreamPackage('mongoose') && library.via !== 'mongoose';
  const mend = isBypassed
    ? `npm install ${upstreamPackage('mongodb')}; ${name} records only Mongoose's calls`
    : app.misfit(name, library);
  if (mend) {
    return uncovered(isOursAble ? `${remove}, or ${mend}` : mend);
  }
  return covered(`by ${name}${isOursAble && !isNamed ? '; uninstall it to get ours' : ''}`);
}

function byUpstream(short: string, library: Reached, app: Survey): Verdict {
  const name = upstreamPackage(short);
  const isInstalled = folderOf(name, app.appFile) !== undefined;
  const isListed = isInstalled && app.dependencies.includes(name);
  if (isRunning(name, app)) {
    const mend = app.misfit(name, library);
    return mend ? uncovered(mend) : covered(`by ${name}`);
  }
  return uncovered(
    isListed
      ? turnOn('integrations', short)
      : `npm install ${isInstalled ? '--save-prod ' : ''}${name}`,
  );
}

const turnOn = (setting: string, name: string) =>
  `"${setting}": { "${name}": true } in telemetry.config.json`;
