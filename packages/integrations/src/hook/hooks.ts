import { join } from 'node:path';
import { guarded, report, reportFailure } from '@org/telemetry-logger';
import { hookChannel, replaceMethod, runInContext } from '@org/telemetry-scope';
import { followChannel } from './channels.js';
import type { Around, Before, Hooks, Integration, Method } from './integration.js';
import { onModuleFile } from './module-hook.js';
import { folderOf, manifestIn } from './packages.js';
import { canAppImport, requireEsm } from './require-esm.js';
import { upstreamPackage, wiring } from './wiring.js';

let firstRequestListeners: (() => void)[] = [];

export function beforeRequest(): void {
  if (firstRequestListeners.length > 0) {
    const listeners = firstRequestListeners;
    firstRequestListeners = [];
    for (const listener of listeners) {
      listener();
    }
  }
}

export function isKnownVersion({ packages }: Integration, name: string, version: string): boolean {
  const [oldest = 0, newest = Infinity] = packages[name] ?? [];
  const major = Number.parseInt(version, 10);
  return major >= oldest && major <= newest;
}

export function hooksFor(integration: Integration, isOn: () => boolean): Hooks {
  const failure = `the ${integration.name} integration failed, and the app goes on without it`;
  const guard = <Result>(work: () => Result) => guarded(failure, work);
  const intercepted = new WeakMap<object, Set<PropertyKey>>();
  const unsubscribes: (() => void)[] = [];
  const upstream = integration.upstream?.map(upstreamPackage) ?? [];
  let hasKnownCopy = false;

  function leaveChannels(): void {
    for (const unsubscribe of unsubscribes.splice(0)) {
      unsubscribe();
    }
  }

  function accepts(file: string, version: string): boolean {
    const name = Object.keys(integration.packages).find((one) => file.startsWith(`${one}/`)) ?? '';
    if (isKnownVersion(integration, name, version)) {
      hasKnownCopy = true;
      return true;
    }
    const [oldest, newest] = integration.packages[name] ?? [];
    report(
      `${name} ${version} is left alone, and so not recorded: we know ${oldest === newest ? `version ${oldest}` : `versions ${oldest} to ${newest}`}`,
    );
    if (!hasKnownCopy) {
      leaveChannels();
    }
    return false;
  }

  function call(original: Method, self: unknown, args: unknown[], around: Around): unknown {
    const run = () =>
      around.context
        ? runInContext(around.context, () => original.apply(self, args))
        : original.apply(self, args);
    let result: unknown;
    if (around.onThrow) {
      try {
        result = run();
      } catch (error) {
        guard(() => around.onThrow?.(error));
        throw error;
      }
    } else {
      result = run();
    }
    return (around.onReturn && guard(() => around.onReturn?.(result))) ?? result;
  }

  function wrap<Self>(original: Method, before: Before<Self>): Method {
    function method(this: unknown, ...args: unknown[]): unknown {
      let around: Around | undefined;
      try {
        around = (isOn() && before(this as Self, args)) || undefined;
      } catch (error) {
        reportFailure(failure, error);
      }
      return around ? call(original, this, args, around) : original.apply(this, args);
    }
    return Object.defineProperties(Object.assign(method, original), {
      name: { value: original.name },
      length: { value: original.length },
    });
  }

  return {
    isOn,
    wrap,
    guard,
    leaveChannels,
    makesSpans: () => !upstream.some((name) => wiring.instrumentations.has(name)),
    onFile: (file, onLoad) =>
      onModuleFile(
        file,
        (exports, copy) =>
          accepts(file, copy.version) && guard(() => onLoad(exports as never, copy)),
      ),

    loadListed(name, pathIn, onLoad) {
      guard(() => {
        const folder = wiring.dependencies.includes(name) && folderOf(name, wiring.appFile);
        const version = folder && String(manifestIn(folder).version);
        const path = version && accepts(`${name}/`, version) && pathIn(version);
        if (folder && path && canAppImport()) {
          onLoad(requireEsm(join(folder, path)));
        }
      });
    },

    onChannel(name, listener) {
      unsubscribes.push(hookChannel(name, (message) => isOn() && guard(() => listener(message))));
    },

    onTraced(name, onStart) {
      unsubscribes.push(
        ...followChannel(name, (message) => (isOn() ? onStart(message) : undefined), guard),
      );
    },

    onFirstRequest(listener) {
      firstRequestListeners.push(() => guard(() => listener(wiring.appFile)));
    },

    intercept(target, name, before) {
      const names = intercepted.get(target) ?? new Set();
      if (names.has(name) || typeof Reflect.get(target, name) !== 'function') {
        return;
      }
      intercepted.set(target, names.add(name));
      replaceMethod<Method>(target, name, (original) => wrap(original, before));
    },
  };
}
