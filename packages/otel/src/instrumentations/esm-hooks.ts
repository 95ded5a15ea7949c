import { createRequire, register } from 'node:module';
import { dirname, join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type {
  Instrumentation,
  InstrumentationModuleDefinition,
} from '@opentelemetry/instrumentation';

const require = createRequire(import.meta.url);

interface SyncHooks {
  supportsSyncHooks(): boolean;
  register(options: { include: unknown[] }): void;
}

/**
 * Lets instrumentations see `import`. Hooks slow every import down, and on older Node versions take
 * a thread, so they are installed only for instrumentations that patch modules, and only for those.
 */
export function installEsmHooks(instrumentations: readonly Instrumentation[]): void {
  const modules = instrumentations.flatMap(
    (one) =>
      (
        one as { getModuleDefinitions?(): InstrumentationModuleDefinition[] }
      ).getModuleDefinitions?.() ?? [],
  );
  if (modules.length === 0) {
    return;
  }
  const fileUrl = (name: string) =>
    new RegExp(`/${name.replaceAll(sep, '/').replace(/[^\w]/g, '\\$&')}$`);
  const include = modules.flatMap(({ name, files }) => [
    name,
    ...(files ?? []).map((file) => fileUrl(file.name)),
  ]);

  // Each copy of import-in-the-middle serves only the instrumentations that have loaded it.
  const copies = Object.keys(require.cache).filter((path) =>
    path.endsWith(join(`${sep}import-in-the-middle`, 'index.js')),
  );
  for (const folder of copies.map((path) => dirname(path))) {
    const hooks = syncHooksIn(folder);
    if (hooks) {
      hooks.register({ include });
    } else {
      register(pathToFileURL(join(folder, 'hook.mjs')), { data: { include } });
    }
  }
}

function syncHooksIn(folder: string): SyncHooks | undefined {
  try {
    const isSupported = (
      require(join(folder, 'supports-sync-hooks.mjs')) as SyncHooks
    ).supportsSyncHooks();
    return isSupported ? require(join(folder, 'register-hooks.mjs')) : undefined;
  } catch {
    // An older copy has no such files.
    return undefined;
  }
}
