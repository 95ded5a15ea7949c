import { basename } from 'node:path';
import { guarded, report } from '@org/telemetry-logger';
import type { Tracker } from '@org/telemetry-work';
import { type Choice, integrationsOf, isChosen, unknownNames } from './choice.js';
import { consoleCalls } from './console.js';
import { bundledLibraries } from './hook/bundles.js';
import { type Gap, type Host, InstalledIntegration } from './hook/hooks.js';
import type { Integration } from './hook/integration.js';
import { loadedFiles, ModuleHook } from './hook/module-hook.js';
import { type App, folderOf, withWorkspaces } from './hook/packages.js';
import { INTEGRATIONS, SAFEGUARDS } from './list.js';
import { packagesOf } from './versions.js';

const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/;

/** A library gets one notice for what is wrong, whatever else is, and one for being untested. */
const reportGap = ({ integration, message, isUntested }: Gap) =>
  report(message, `${integration.name} ${isUntested ? 'is untested' : 'has a gap'}`);

/** The integrations of a thread. Each is installed when it is first turned on. */
export class Integrations implements Host {
  readonly modules = new ModuleHook();
  readonly instrumentations = new Set<string>();
  readonly firstRequestListeners: (() => void)[] = [];
  /** A team's own, from the `instrumentations` setting. */
  readonly own: Integration[] = [];
  isLate = false;
  #hasWorked = false;
  #hasCheckedBundles = false;
  #listers: App[] | undefined;
  readonly #installed = new Map<Integration, InstalledIntegration>();

  constructor(
    readonly app: App,
    readonly tracker: Tracker,
    readonly onGap: Host['onGap'] = reportGap,
  ) {
    tracker.once('start', () => {
      this.checkLoadedLibraries();
      this.#hasWorked = true;
    });
  }

  /** Turns on what `choice` asks for, and all others off. With no `choice`, all are turned off. */
  configure(given: Choice | undefined): void {
    const choice = given && { ...given, own: this.own };
    for (const problem of choice ? unknownNames(choice, this.app.dependencies) : []) {
      report(problem);
    }
    consoleCalls.isReplacing = choice?.capture?.console === true;
    const chosen = choice
      ? [...integrationsOf(choice).filter((one) => isChosen(one, choice)), ...SAFEGUARDS]
      : [];
    // Not all that are installed: Lambda's is turned on by the environment, and has no setting.
    this.turn([...INTEGRATIONS, ...this.own, ...SAFEGUARDS], (one) => chosen.includes(one));
  }

  turn(integrations: readonly Integration[], isOn: (integration: Integration) => boolean): void {
    const before = this.#installed.size;
    for (const integration of integrations) {
      const installed = this.#installed.get(integration);
      if (installed) {
        installed.isOn = isOn(integration);
      } else if (isOn(integration)) {
        this.#installed.set(integration, new InstalledIntegration(integration, this));
      }
    }
    if (this.#installed.size > before) {
      this.modules.catchUp();
    }
  }

  listedCopies(name: string): string[] {
    this.#listers ??= withWorkspaces(this.app);
    return this.#listers
      .filter(({ dependencies }) => dependencies.includes(name))
      .flatMap(({ appFile }) => folderOf(name, appFile) ?? []);
  }

  /** Whether we see an imported copy only if it is among the `listedCopies`. */
  mustBeListed(integration: Integration, name: string, version: string): boolean {
    return this.#installed.get(integration)?.esModules.get(name)?.(version) !== undefined;
  }

  /** The names of those that are on. */
  active(): string[] {
    return integrationsOf(this)
      .filter((one) => this.#installed.get(one)?.isOn)
      .map(({ name }) => name);
  }

  /** An OpenTelemetry instrumentation is running, so an integration for its library makes no spans. */
  noteInstrumentation(name: string): void {
    if (name.startsWith('@opentelemetry/instrumentation-')) {
      this.instrumentations.add(name);
    }
  }

  beforeRequest(): void {
    while (this.firstRequestListeners.length > 0) {
      this.firstRequestListeners.shift()?.();
    }
  }

  /** Patches the libraries that were loaded behind our back, and reports those that lack a file. */
  checkLoadedLibraries(isLate = this.#hasWorked): void {
    this.isLate = isLate;
    this.modules.catchUp();
    this.isLate = false;
    const folders = new Map(
      loadedFiles().map((file) => {
        const [folder = '', name = ''] = PACKAGE_FOLDER.exec(file) ?? [];
        return [folder, name.replace('\\', '/')];
      }),
    );
    for (const [folder, name] of folders) {
      this.checkPackage(name, folder);
    }
    if (!this.#hasCheckedBundles) {
      this.#hasCheckedBundles = true;
      guarded("the app's bundle could not be checked", () => this.#checkBundles());
    }
  }

  #checkBundles(): void {
    const found = bundledLibraries([this.app.appFile, ...loadedFiles()]);
    for (const { integration, isOn } of this.#installed.values()) {
      const { name } = integration;
      const file = found.get(name);
      if (file && isOn) {
        const also = name === 'pino' ? ', and its own lines are not redacted' : '';
        const message = `${name} is inside the bundle ${basename(file)}, where we cannot see it: it is not recorded${also}; keep it external`;
        this.onGap({ integration, folder: undefined, message });
      }
    }
  }

  checkPackage(name: string, folder: string): void {
    for (const installed of this.#installed.values()) {
      if (installed.isOn && Object.hasOwn(packagesOf(installed.integration), name)) {
        installed.checkFiles(name, folder);
      }
    }
  }
}
