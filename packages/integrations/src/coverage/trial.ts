/** Loads and patches an app's libraries, as its start would, and notes what goes wrong. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { types } from 'node:util';
import { reasonOf } from '@org/telemetry-logger';
import { Tracker } from '@org/telemetry-work';
import type { Gap } from '../hook/hooks.js';
import type { Integration } from '../hook/integration.js';
import { type App, folderOf, manifestIn } from '../hook/packages.js';
import { Integrations } from '../integrations.js';
import { packagesOf } from '../versions.js';
import type { Reached } from './reach.js';

export interface TrialResult {
  /** What our hooks have found wrong with it. */
  gap: string | undefined;
  loadError: string | undefined;
  /** It is an ES module, or has one, that the app does not list. */
  unseen: 'always' | 'ifImported' | undefined;
  /** The same, for one that a team's own integration has no hook on. */
  unhooked: TrialResult['unseen'];
}

/** What to load of a package that has no main file. */
const ENTRIES: Record<string, string> = { '@modelcontextprotocol/sdk': '/server/mcp.js' };

export class Trial {
  readonly #gaps: Gap[] = [];
  readonly #integrations: Integrations;

  constructor(app: App) {
    this.#integrations = new Integrations(app, new Tracker(), (gap) => this.#gaps.push(gap));
  }

  run(
    integration: Integration,
    { name, own, from, folder = '', version = '' }: Reached,
  ): TrialResult {
    const integrations = this.#integrations;
    let hasCommonJs = true;
    let loadError: string | undefined;
    integrations.turn([integration], () => true);
    integrations.checkPackage(own, folder);
    integrations.beforeRequest();
    const isUnseen =
      integrations.mustBeListed(integration, own, version) &&
      !integrations.listedCopies(own).includes(folder);
    try {
      hasCommonJs = !types.isModuleNamespaceObject(
        createRequire(from)(name + (ENTRIES[own] ?? '')),
      );
    } catch (error) {
      loadError = reasonOf(error).split('\n')[0];
    }
    integrations.checkLoadedLibraries(false);

    // A library may be several packages, such as pg with pg-pool.
    const folders = [
      folder,
      ...Object.keys(packagesOf(integration))
        .filter((part) => part !== own)
        .map((part) => folderOf(part, join(folder, 'package.json'))),
    ];
    const gap = this.#gaps.find(
      (one) =>
        one.integration === integration &&
        !one.isUntested &&
        folders.includes(one.folder ?? folder),
    );
    const when = hasCommonJs ? 'ifImported' : 'always';
    const isUnhooked =
      integration.versions &&
      !integrations.mustBeListed(integration, own, version) &&
      (!hasCommonJs || JSON.stringify(manifestIn(folder).exports ?? '').includes('"import":'));
    return {
      gap: gap?.message,
      loadError,
      unseen: isUnseen ? when : undefined,
      unhooked: isUnhooked ? when : undefined,
    };
  }
}
