/** Which integrations the settings ask for. */
import type { Integration } from './hook/integration.js';
import { upstreamPackage } from './hook/packages.js';
import { INTEGRATIONS, QUIET } from './list.js';
import { packagesOf } from './versions.js';

export interface Choice {
  integrations?: boolean | Readonly<Record<string, boolean | undefined>> | undefined;
  capture?: Readonly<Record<string, boolean | undefined>> | undefined;
  /** Telemetry was started by the testing kit, under which most integrations must be asked for. */
  isTest?: boolean;
  /** A team's own, from the `instrumentations` setting. */
  own?: readonly Integration[];
}

/** Of two with one name the later counts, so a team's own stays in force when we add ours. */
export const integrationsOf = ({ own = [] }: Choice): Integration[] => [
  ...new Map([...INTEGRATIONS, ...own].map((one) => [one.name, one])).values(),
];

/** Names that users also know an integration by. */
const ALIASES: Record<string, readonly string[]> = {
  'mcp-sdk': ['mcp'],
  redis: ['node-redis'],
  postgres: ['postgres.js'],
  'graphql-yoga': ['graphql'],
};

/** Upstream's would double our spans or records, or those of the driver under an ORM. */
const COVERED = 'http undici fetch router hono console knex sequelize typeorm'.split(' ');

/** Apps have relied on these from before we had an integration, so they stay on. */
const PREFERRED = ['aws-sdk', 'bunyan', 'hapi', 'mongodb', 'mongoose'];

const namesOf = (integration: Integration) => [
  integration.name,
  ...Object.keys(packagesOf(integration)),
  ...(integration.upstream ?? []),
  ...(ALIASES[integration.name] ?? []),
];

function settingOf({ integrations }: Choice, names: readonly string[]): boolean | undefined {
  return typeof integrations === 'object'
    ? names.map((name) => integrations[name]).find((one) => one !== undefined)
    : integrations;
}

export function isChosen(integration: Integration, choice: Choice): boolean {
  return (
    choice.capture?.[integration.name] ??
    settingOf(choice, namesOf(integration)) ??
    (!choice.isTest || QUIET.includes(integration) || choice.own?.includes(integration) === true)
  );
}

export const shortNameOf = (name: string) =>
  /^@opentelemetry\/instrumentation-(.+)$/.exec(name)?.[1];

/** Those of the app's `dependencies` that are upstream's instrumentations, and are to be turned on. */
export function listedInstrumentations(dependencies: readonly string[], choice: Choice): string[] {
  const ours = [...COVERED, ...INTEGRATIONS.flatMap(namesOf)]
    .filter((name) => !PREFERRED.includes(name))
    .map(upstreamPackage);
  return dependencies.filter((name) => {
    const short = shortNameOf(name);
    return short && !ours.includes(name) && (settingOf(choice, [short, name]) ?? !choice.isTest);
  });
}

/** What is wrong with the names in the `integrations` setting. */
export function unknownNames(choice: Choice, dependencies: readonly string[]): string[] {
  const { integrations } = choice;
  const all = integrationsOf(choice);
  const known = [
    ...all.flatMap(namesOf),
    ...dependencies.flatMap((name) => (shortNameOf(name) ? [name, shortNameOf(name)] : [])),
  ];
  const choices = all
    .map(({ name }) => name)
    .sort()
    .join(', ');
  return Object.keys(typeof integrations === 'object' ? integrations : {})
    .filter((name) => !known.includes(name))
    .map((name) => `integrations has "${name}", which names none and is ignored; use ${choices}`);
}
