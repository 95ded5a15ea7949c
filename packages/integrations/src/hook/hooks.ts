import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { reasonOf } from '@org/telemetry-logger';
import { hookChannel } from '@org/telemetry-scope';
import type { Tracker } from '@org/telemetry-work';
import { recordCall, recordJob } from '../spans/described.js';
import { packagesOf, standingOf } from '../versions.js';
import { followChannel } from './channels.js';
import type { FileOptions, Hooks, Integration } from './integration.js';
import type { ModuleHook } from './module-hook.js';
import { type App, folderOf, manifestIn, splitPackagePath, upstreamPackage } from './packages.js';
import { Patcher } from './patch.js';
import { canAppImport, requireEsm } from './require-esm.js';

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
  /** The folders of a package's copies that the app, or a workspace package of it, lists. */
  listedCopies(name: string): string[];
  onGap(gap: Gap): void;
}

/** A library is not recorded, or not fully, or we cannot vouch for it. */
export interface Gap {
  integration: Integration;
  /** Of the copy, if that is known. */
  folder: string | undefined;
  message: string;
  isUntested?: boolean;
}

/** One integration, with the hooks that it has put on its library. */
export class InstalledIntegration {
  isOn = true;
  /** The packages that it has to load itself, with the file of each version. */
  readonly esModules = new Map<string, (version: string) => string | undefined>();
  readonly #unsubscribes: (() => void)[] = [];
  readonly #required: (FileOptions & { files: string[] })[] = [];
  readonly #upstream: string[];
  #hasKnownCopy = false;
  /** Of the copy that is being patched. */
  #folder: string | undefined;

  constructor(
    readonly integration: Integration,
    readonly host: Host,
  ) {
    this.#upstream = integration.upstream?.map(upstreamPackage) ?? [];
    const hooks = this.#createHooks();
    hooks.guard(() => integration.install(hooks));
  }

  /** Says so if the copy of a package in `folder` is too old or too new, or lacks a file that we patch. */
  checkFiles(name: string, folder: string): void {
    this.#withCopy(name, folder, (version) => {
      for (const { files, inMajor, since } of this.#required) {
        const paths = files.map(splitPackagePath).filter((one) => one.name === name);
        const applies =
          (inMajor === undefined || inMajor === Number.parseInt(version, 10)) &&
          (since === undefined || standingOf(version, [since, 0]) !== 'older');
        if (applies && paths[0] && !paths.some(({ path }) => existsSync(join(folder, path)))) {
          this.#onMissing(`the file ${files[0]}`);
        }
      }
    });
  }

  /** Runs `work`, guarded, if `folder` holds the package `name` in a version that we hook. */
  #withCopy(name: string, folder: string, work: (version: string) => unknown): void {
    const manifest = manifestIn(folder);
    const version = String(manifest.version);
    const outer = this.#folder;
    this.#folder = folder;
    if (manifest.name === name && this.#accepts(name, version)) {
      this.#guard(() => work(version));
    }
    this.#folder = outer;
  }

  #accepts(name: string, version: string): boolean {
    const range = packagesOf(this.integration)[name];
    const standing = range && standingOf(version, range);
    if (standing === 'older') {
      if (!this.#isReplaced()) {
        this.#onGap(
          `${name} ${version} is left alone, and so not recorded: we need ${range?.[0]} or later`,
        );
      }
      if (!this.#hasKnownCopy) {
        this.#leaveChannels();
      }
      return false;
    }
    if (standing === 'newer') {
      this.#onGap(
        `${name} ${version} is untested: we try the hooks of version ${range?.[1]} on it`,
        true,
      );
    }
    this.#hasKnownCopy = true;
    return true;
  }

  /** One of upstream's instrumentations records the library. */
  #isReplaced(): boolean {
    return this.#upstream.some((name) => this.host.instrumentations.has(name));
  }

  /** A team's hook on a file of any other package would never run, or run unchecked. */
  #checkOwnFiles(files: string[]): void {
    const { versions } = this.integration;
    const file =
      versions && files.find((one) => !Object.hasOwn(versions, splitPackagePath(one).name));
    if (file) {
      throw new TypeError(`"${file}" must start with the name of a package in its versions`);
    }
  }

  #onGap(message: string, isUntested = false): void {
    this.host.onGap({ integration: this.integration, folder: this.#folder, message, isUntested });
  }

  #onMissing(what: string): void {
    this.#onGap(
      `${this.integration.name} is not fully recorded: ${what}, which we patch, is missing`,
    );
  }

  #onError(error: unknown): void {
    this.#onGap(
      `the ${this.integration.name} integration failed, and the app goes on without it: ${reasonOf(error)}`,
    );
  }

  #guard<Result>(work: () => Result): Result | undefined {
    try {
      const result = work();
      // A team's own function may be async.
      if (this.integration.versions && result instanceof Promise) {
        result.catch((error) => this.#onError(error));
      }
      return result;
    } catch (error) {
      this.#onError(error);
      return undefined;
    }
  }

  #leaveChannels(): void {
    for (const unsubscribe of this.#unsubscribes.splice(0)) {
      unsubscribe();
    }
  }

  #createHooks(): Hooks {
    const { app, tracker, modules, firstRequestListeners } = this.host;
    const guard = this.#guard.bind(this);
    const isOn = () => this.isOn;
    const patcher = new Patcher({
      isOn,
      onError: (error) => this.#onError(error),
      onMissing: (what) => this.#onMissing(what),
    });
    const hooks: Hooks = {
      tracker,
      isOn,
      guard,
      patch: patcher.patch.bind(patcher),
      patchBase: patcher.patchBase.bind(patcher),
      wrap: patcher.wrap.bind(patcher),
      call: (description, args) => recordCall(hooks, description, args),
      job: (description) => recordJob(hooks, description),
      leaveChannels: () => this.#leaveChannels(),
      makesSpans: () => !this.#isReplaced(),
      onFirstRequest: (listener) =>
        firstRequestListeners.push(() => guard(() => listener(app.appFile))),
      onFileEnding: (ending, onLoad) =>
        modules.add(ending, ({ exports }) => guard(() => onLoad(exports))),

      onFile: (given, onLoad, options = {}) => {
        const files = [given].flat();
        this.#checkOwnFiles(files);
        if (!options.optional) {
          this.#required.push({ ...options, files });
        }
        for (const { name, path } of files.map(splitPackagePath)) {
          modules.add(path, (module) =>
            this.#withCopy(name, module.filename.slice(0, -path.length), (version) => {
              const result = onLoad(module.exports, {
                version,
                replaceExports: (exports) => void Object.assign(module, { exports }),
              });
              if (this.host.isLate) {
                this.#onGap(
                  `${name} was loaded where we could not see it, as under a loader hook, so its first calls were not recorded; import it before the first request or job`,
                );
              }
              return result;
            }),
          );
        }
      },

      loadListed: (name, pathIn, onLoad, { orResolved } = {}) =>
        guard(() => {
          this.esModules.set(name, pathIn);
          const resolved = orResolved && folderOf(name, app.appFile);
          const listed = this.host.listedCopies(name);
          for (const folder of new Set(resolved ? [resolved, ...listed] : listed)) {
            this.#withCopy(name, folder, (version) => {
              const path = pathIn(version);
              if (path && !existsSync(join(folder, path))) {
                this.#onMissing(`the file ${name}/${path}`);
              } else if (path && canAppImport()) {
                guard(() => onLoad(requireEsm(join(folder, path))));
              }
            });
          }
        }),

      importFile: (file, onLoad) => {
        this.#checkOwnFiles([file]);
        const { name, path } = splitPackagePath(file);
        hooks.loadListed(name, () => path.slice(1), onLoad);
      },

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
    return hooks;
  }
}
