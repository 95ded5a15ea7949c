import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { guarded, reportFailure } from '@org/telemetry-logger';
import { hookChannel } from '@org/telemetry-scope';
import type { Tracker } from '@org/telemetry-work';
import { packagesOf } from '../versions.js';
import { followChannel } from './channels.js';
import type { Hooks, Integration } from './integration.js';
import type { ModuleHook } from './module-hook.js';
import { folderOf, manifestIn, splitPackagePath, upstreamPackage } from './packages.js';
import { Patcher } from './patch.js';
import { canAppImport, requireEsm } from './require-esm.js';

export interface App {
  /** A file from which the app's packages resolve. */
  appFile: string;
  /** The packages that its package.json lists. */
  dependencies: readonly string[];
}

/** What all integrations of a thread share. */
export interface Host {
  readonly app: App;
  readonly tracker: Tracker;
  readonly modules: ModuleHook;
  /** The packages of the OpenTelemetry instrumentations that are running. */
  readonly instrumentations: ReadonlySet<string>;
  readonly firstRequestListeners: (() => void)[];
  /** Set while files are patched that the app has been using unpatched. */
  readonly isLate: boolean;
  /** A library is not recorded, or not fully. */
  onGap(integration: Integration, message: string): void;
}

export function isKnownVersion(integration: Integration, name: string, version: string): boolean {
  const [oldest = '0', newest = Infinity] = packagesOf(integration)[name] ?? [];
  const major = Number.parseInt(version, 10);
  return major >= Number.parseInt(oldest, 10) && major <= newest;
}

/** One integration, with the hooks that it has put on its library. */
export class InstalledIntegration {
  isOn = true;
  readonly #unsubscribes: (() => void)[] = [];
  readonly #required: { files: string[]; inMajor: number | undefined }[] = [];
  #hasKnownCopy = false;

  constructor(
    readonly integration: Integration,
    readonly host: Host,
  ) {
    const hooks = this.#createHooks();
    hooks.guard(() => integration.install(hooks));
  }

  /** Says so if the copy of a package in `folder` lacks a file that we patch. */
  checkFiles(folder: string): void {
    const { name, version } = manifestIn(folder);
    if (!isKnownVersion(this.integration, String(name), String(version))) {
      return;
    }
    for (const { files, inMajor } of this.#required) {
      const paths = files.map(splitPackagePath).filter((one) => one.name === name);
      const applies = inMajor === undefined || inMajor === Number.parseInt(String(version), 10);
      if (applies && paths[0] && !paths.some(({ path }) => existsSync(join(folder, path)))) {
        this.#onMissing(`the file ${files[0]}`);
      }
    }
  }

  #onMissing(what: string): void {
    const { integration } = this;
    this.host.onGap(
      integration,
      `${integration.name} is not fully recorded: ${what}, which we patch, is missing`,
    );
  }

  #accepts(name: string, version: string): boolean {
    const { integration } = this;
    if (isKnownVersion(integration, name, version)) {
      this.#hasKnownCopy = true;
      return true;
    }
    const [first = '', newest] = packagesOf(integration)[name] ?? [];
    const oldest = Number.parseInt(first, 10);
    const known = oldest === newest ? `version ${oldest}` : `versions ${oldest} to ${newest}`;
    this.host.onGap(
      integration,
      `${name} ${version} is left alone, and so not recorded: we know ${known}`,
    );
    if (!this.#hasKnownCopy) {
      this.#leaveChannels();
    }
    return false;
  }

  #leaveChannels(): void {
    for (const unsubscribe of this.#unsubscribes.splice(0)) {
      unsubscribe();
    }
  }

  #createHooks(): Hooks {
    const { app, tracker, modules, instrumentations, firstRequestListeners } = this.host;
    const failure = `the ${this.integration.name} integration failed, and the app goes on without it`;
    const guard = <Result>(work: () => Result) => guarded(failure, work);
    const isOn = () => this.isOn;
    const upstream = this.integration.upstream?.map(upstreamPackage) ?? [];
    const patcher = new Patcher({
      isOn,
      onError: (error) => reportFailure(failure, error),
      onMissing: (what) => this.#onMissing(what),
    });
    return {
      tracker,
      isOn,
      guard,
      patch: patcher.patch.bind(patcher),
      wrap: patcher.wrap.bind(patcher),
      leaveChannels: () => this.#leaveChannels(),
      makesSpans: () => !upstream.some((name) => instrumentations.has(name)),
      onFirstRequest: (listener) =>
        firstRequestListeners.push(() => guard(() => listener(app.appFile))),
      onFileEnding: (ending, onLoad) =>
        modules.add(ending, ({ exports }) => guard(() => onLoad(exports))),

      onFile: (given, onLoad, { optional, inMajor } = {}) => {
        const files = [given].flat();
        if (!optional) {
          this.#required.push({ files, inMajor });
        }
        for (const { name, path } of files.map(splitPackagePath)) {
          modules.add(path, ({ filename, exports }) => {
            const manifest = manifestIn(filename.slice(0, -path.length));
            const version = String(manifest.version);
            if (manifest.name === name && this.#accepts(name, version)) {
              guard(() => onLoad(exports, { version }));
              if (this.host.isLate) {
                this.host.onGap(
                  this.integration,
                  `${name} was loaded where we could not see it, as under a loader hook, so its first calls were not recorded; import it before the first request or job`,
                );
              }
            }
          });
        }
      },

      loadListed: (name, pathIn, onLoad) =>
        guard(() => {
          const folder = app.dependencies.includes(name) && folderOf(name, app.appFile);
          const version = folder && String(manifestIn(folder).version);
          const path = version && this.#accepts(name, version) && pathIn(version);
          if (folder && path && !existsSync(join(folder, path))) {
            this.#onMissing(`the file ${name}/${path}`);
          } else if (folder && path && canAppImport()) {
            onLoad(requireEsm(join(folder, path)));
          }
        }),

      onChannel: (name, listener) => {
        this.#unsubscribes.push(
          hookChannel(name, (message) => isOn() && guard(() => listener(message))),
        );
      },

      onTraced: (name, onStart) => {
        this.#unsubscribes.push(
          ...followChannel(name, (message) => (isOn() ? onStart(message) : undefined), guard),
        );
      },
    };
  }
}
