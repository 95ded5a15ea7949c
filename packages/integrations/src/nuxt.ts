/**
 * Routes and errors in the server that Nuxt or Nitro builds. Both are inside the bundle. We take Nitro's
 * app from the chunk that exports it, and meet each page's Vue app in the context that Nuxt keeps on
 * `globalThis`.
 */

import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { report } from '@org/telemetry-logger';
import { defineIntegration } from './hook/define.js';
import { onHandedOver } from './hook/hand-over.js';
import { type Hooks, OPTIONAL } from './hook/integration.js';
import { loadedAppModule } from './hook/require-esm.js';
import { activeExchange } from './spans/active-exchange.js';
import { exchangeOf, type H3Event, noteError, watchEvent } from './spans/h3-event.js';

interface NitroApp {
  hooks: { hook(name: string, listener: (...args: never[]) => void): void };
}

interface NuxtApp {
  ssrContext?: { url: string };
  $router?: {
    options: { history: { base: string } };
    resolve(url: string): { matched: { path: string }[] };
  };
}

interface NitroGlobals {
  _importMeta_?: { url?: string };
  __unctx__?: object;
}

export const NITRO_SET_UP = 'add a Nitro plugin whose default export is our instrumentFramework';

/** The route of Nuxt's renderer, which serves every page. */
const ANY_PAGE = '/**';

export const nuxt = defineIntegration({
  name: 'nuxt',
  install(hooks) {
    let isHooked = false;
    function onApp(app: NitroApp): void {
      isHooked = true;
      hookNitro(hooks, app);
    }
    onHandedOver(hooks, 'h3App', onApp);
    hooks.onFirstRequest(() => {
      const entry = (globalThis as NitroGlobals)._importMeta_?.url;
      if (isHooked || !entry?.startsWith('file:') || !hooks.isOn()) {
        return;
      }
      const chunk = chunkWithApp(fileURLToPath(entry));
      const exported = Object.values((chunk && loadedAppModule(chunk)) || {});
      const useApp = exported.find(
        (one) => typeof one === 'function' && one.name === 'useNitroApp',
      );
      if (useApp) {
        onApp(useApp());
      } else {
        report(
          `Nitro's app is out of reach in this build, so routes and errors are not recorded; ${NITRO_SET_UP}`,
        );
      }
    });
  },
});

/** The chunk that a built server's entry imports, if it exports the app. A minified one has no such name. */
export function chunkWithApp(entry: string): string | undefined {
  const textOf = (file: string) => (existsSync(file) ? readFileSync(file, 'utf8') : '');
  const path = /['"](\.\/chunks\/\w+\/nitro\.mjs)['"]/.exec(textOf(entry))?.[1];
  const chunk = path && join(dirname(entry), path);
  return chunk && /^export \{.*\buseNitroApp\b/m.test(textOf(chunk)) ? chunk : undefined;
}

function hookNitro(hooks: Hooks, app: NitroApp): void {
  const listen = (name: string, listener: (...args: never[]) => void) =>
    app.hooks.hook(name, (...args) => void (hooks.isOn() && hooks.guard(() => listener(...args))));
  listen('request', (event: H3Event) => watchEvent(hooks, event));
  // Nitro also reports errors that it has recovered from, such as those of its cache.
  listen('error', (error: unknown, { event, tags }: { event?: H3Event; tags?: string[] }) => {
    if (tags?.join() === 'request') {
      noteError(exchangeOf(event), error);
    }
  });
  // Nuxt runs each of a page's plugins through `callAsync`, with its app.
  const contexts = (globalThis as NitroGlobals).__unctx__;
  const onContext = (context: unknown) =>
    hooks.patch(context as object, 'callAsync', notePage, OPTIONAL);
  hooks.patch(contexts, 'get', () => ({ onReturn: onContext }), OPTIONAL);
}

function notePage(_context: unknown, [app]: unknown[]): void {
  const exchange = activeExchange();
  const { $router: router, ssrContext } = (app ?? {}) as NuxtApp;
  // The error page is rendered for the same URL, also where a middleware threw before any route matched.
  if (
    exchange &&
    router &&
    ssrContext &&
    (exchange.route ?? ANY_PAGE).endsWith(ANY_PAGE) &&
    !exchange.routing
  ) {
    exchange.routing = true;
    const path = router.resolve(ssrContext.url).matched.at(-1)?.path;
    if (path !== undefined) {
      exchange.route = router.options.history.base + path.replaceAll('()', '');
    }
  }
}
