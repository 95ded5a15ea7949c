/** Which of an app's libraries are recorded, and what would record the others. For the doctor. */
import { createRequire } from 'node:module';
import { Tracker } from '@org/telemetry-work';
import { type Choice, isChosen, listedInstrumentations } from './choice.js';
import { type App as AppFiles, isKnownVersion } from './hook/hooks.js';
import type { Integration } from './hook/integration.js';
import { folderOf, manifestIn, upstreamPackage } from './hook/packages.js';
import { Integrations } from './integrations.js';
import { INTEGRATIONS } from './list.js';
import { packagesOf } from './versions.js';

interface Settings extends AppFiles, Choice {
  /** The names of those in the `instrumentations` setting. */
  instrumentations: readonly string[];
}

interface App extends Settings {
  /** What our patches have found missing in each library. */
  gaps: ReadonlyMap<Integration, string>;
}

interface Verdict {
  isCovered: boolean;
  /** What covers it, or what would. */
  how: string;
}

export interface Coverage extends Verdict {
  name: string;
  version: string | undefined;
}

const SQL_DRIVERS = ['pg', 'mysql2', 'postgres', 'mysql', 'tedious', 'mssql', 'oracledb'];

/** Libraries that bring one that we know with them, or have it as a peer. */
const BUILT_ON: Record<string, string> = {
  '@apollo/server': 'graphql',
  '@nestjs/bullmq': 'bullmq',
  '@nestjs/platform-express': 'express',
  '@nestjs/platform-fastify': 'fastify',
  '@nestjs/platform-socket.io': 'socket.io',
  '@nestjs/platform-ws': 'ws',
  '@prisma/adapter-pg': 'pg',
  'amqp-connection-manager': 'amqplib',
  'nestjs-pino': 'pino',
  'pg-promise': 'pg',
  'pino-http': 'pino',
};

/** Libraries that are recorded if the app has one of these under them. */
const OVER_DRIVERS: Record<string, readonly string[]> = {
  '@prisma/client': ['@prisma/adapter-pg'],
  'drizzle-orm': SQL_DRIVERS,
  knex: SQL_DRIVERS,
  kysely: SQL_DRIVERS,
  sequelize: SQL_DRIVERS,
  typeorm: SQL_DRIVERS,
};

const HTTP_CLIENTS = ['axios', 'got', 'ky', 'node-fetch', 'superagent'];

/** The short name of upstream's instrumentation, for libraries that we leave to it. */
const UPSTREAM: [library: RegExp, short?: string][] = [
  [/^(?:bunyan|cassandra-driver|connect|dataloader|kafkajs|memcached|mongodb|mongoose)$/],
  [/^(?:mysql|openai|oracledb|restify|tedious)$/],
  [/^@aws-sdk\/client-/, 'aws-sdk'],
  [/^@hapi\/hapi$/, 'hapi'],
  [/^mssql$/, 'tedious'],
];

/** Libraries that do work worth seeing, for which there is no instrumentation. */
const BY_HAND: [library: RegExp, mend: string][] = [
  [
    /^(?:better-sqlite3|sqlite3|mariadb|neo4j-driver|couchbase|nodemailer)$/,
    "withSpan('name', () => …) around a call",
  ],
  [
    /^(?:agenda|bee-queue|bull|graphile-worker|mqtt|nats|node-cron|pg-boss|@google-cloud\/pubsub)$/,
    "beginWorkerScope('name', carrier, () => …) in a handler, with injectScope() as the carrier",
  ],
];

const covered = (how: string): Verdict => ({ isCovered: true, how });
const uncovered = (how: string): Verdict => ({ isCovered: false, how });

/** Of those dependencies that we know to have something to record. */
export function coverageOf(settings: Settings): Coverage[] {
  const app = { ...settings, gaps: findGaps(settings) };
  return app.dependencies.toSorted().flatMap((name) => {
    const { own, version } = installed(name, app.appFile);
    const verdict = verdictOn(own, version, app);
    return verdict
      ? [{ name, version, ...(version ? verdict : uncovered(`npm install ${name}`)) }]
      : [];
  });
}

/** Loads and patches the app's libraries, as its start would. */
function findGaps(app: Settings): Map<Integration, string> {
  const gaps = new Map<Integration, string>();
  const integrations = new Integrations(app, new Tracker(), (one, gap) =>
    gaps.set(one, gaps.get(one) ?? gap),
  );
  for (const listed of app.dependencies) {
    const { own } = installed(listed, app.appFile);
    const integration = integrationOf(BUILT_ON[own] ?? own);
    const folder = folderOf(listed, app.appFile);
    if (integration && folder && isChosen(integration, app)) {
      integrations.turn([integration], () => true);
      integrations.checkPackage(own, folder);
      try {
        createRequire(app.appFile)(listed);
      } catch {
        // It may need the app's own set-up, or a newer Node. Its files have been checked all the same.
      }
    }
  }
  integrations.checkLoadedLibraries(false);
  return gaps;
}

const integrationOf = (name: string) =>
  INTEGRATIONS.find((one) => Object.hasOwn(packagesOf(one), name));

/** @returns With its `own` name, since it may be installed under another. */
function installed(name: string, from: string): { own: string; version: string | undefined } {
  const folder = folderOf(name, from);
  const manifest = folder ? manifestIn(folder) : {};
  return { own: String(manifest.name ?? name), version: folder && String(manifest.version) };
}

function verdictOn(name: string, version: string | undefined, app: App): Verdict | undefined {
  const integration = integrationOf(name);
  if (HTTP_CLIENTS.includes(name) || name === 'undici') {
    return covered('as HTTP calls');
  }
  if (integration) {
    return byIntegration(integration, name, version, app);
  }
  if (Object.hasOwn(BUILT_ON, name)) {
    const inner = BUILT_ON[name] as string;
    const folder = folderOf(name, app.appFile);
    const copy = installed(inner, folder ? `${folder}/package.json` : app.appFile);
    const verdict = verdictOn(inner, copy.version, app);
    return verdict?.isCovered ? covered(`through ${inner}`) : verdict;
  }
  if (Object.hasOwn(OVER_DRIVERS, name)) {
    return byDriver(OVER_DRIVERS[name] ?? [], app);
  }
  const upstream = UPSTREAM.find(([pattern]) => pattern.test(name));
  const mend = BY_HAND.find(([pattern]) => pattern.test(name))?.[1];
  return upstream ? byUpstream(upstream[1] ?? name, app) : mend ? uncovered(mend) : undefined;
}

function byIntegration(
  integration: Integration,
  name: string,
  version: string | undefined,
  app: App,
): Verdict {
  const upstream = integration.upstream?.map(upstreamPackage) ?? [];
  const running = upstream.find((one) => app.instrumentations.includes(one));
  if (running) {
    return covered(`by ${running}`);
  }
  if (version && !isKnownVersion(integration, name, version)) {
    const newest = packagesOf(integration)[name]?.[1];
    return uncovered(`npm install ${name}@${newest}, the newest version that we know`);
  }
  const gap = app.gaps.get(integration);
  if (gap) {
    return uncovered(`install another version of ${name}; ${gap}`);
  }
  const setting = app.capture?.[integration.name] === false ? 'capture' : 'integrations';
  return isChosen(integration, app)
    ? covered('built in')
    : uncovered(turnOn(setting, integration.name));
}

function byDriver(drivers: readonly string[], app: App): Verdict {
  const found = drivers
    .filter((driver) => app.dependencies.includes(driver))
    .map((driver) => ({
      driver,
      verdict: verdictOn(driver, installed(driver, app.appFile).version, app),
    }));
  const working = found.find(({ verdict }) => verdict?.isCovered);
  return working
    ? covered(`through ${working.driver}`)
    : (found[0]?.verdict ??
        uncovered(`a driver such as ${drivers[0]}, or withSpan('name', () => …) around a call`));
}

function byUpstream(short: string, app: App): Verdict {
  const name = upstreamPackage(short);
  const isInstalled = folderOf(name, app.appFile) !== undefined;
  const isListed = isInstalled && app.dependencies.includes(name);
  if (
    app.instrumentations.includes(name) ||
    (isListed && listedInstrumentations([name], app).length > 0)
  ) {
    return covered(`by ${name}`);
  }
  return uncovered(
    isListed
      ? turnOn('integrations', short)
      : `npm install ${isInstalled ? '--save-prod ' : ''}${name}`,
  );
}

const turnOn = (setting: string, name: string) =>
  `"${setting}": { "${name}": true } in telemetry.config.json`;
