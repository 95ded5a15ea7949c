/** Routes and errors in the server that React Router builds, through its own `instrumentations`. */

import { resolve } from 'node:path';
import type { Exchange } from '@org/telemetry-http';
import { report } from '@org/telemetry-logger';
import { defineIntegration } from './hook/define.js';
import { onHandedOver } from './hook/hand-over.js';
import type { Hooks, Method } from './hook/integration.js';
import { loadedAppModule } from './hook/require-esm.js';
import { activeExchange, hideInQuery } from './spans/active-exchange.js';
import { onFailure } from './spans/call.js';

interface Build {
  basename?: string;
  routeDiscovery?: { manifestPath?: string };
  entry: { module: { default: Method; instrumentations?: unknown[] } };
}

interface Page {
  staticHandlerContext: { matches: { route: { path?: string } }[] };
}

type Step = (
  run: () => Promise<{ error?: unknown; meta?: { pattern?: string } }>,
  info: { pattern?: string },
) => Promise<void>;

interface Instrumentable {
  instrument(steps: Record<string, Step>): void;
}

export const REACT_ROUTER_SET_UP =
  'give createRequestHandler the build as instrumentFramework(build)';

const SERVE = /react-router-serve$|@react-router[\\/]serve[\\/]/;

/** A server may load its build anew for each request. */
const instrumented = new WeakSet<object>();

export const reactRouter = defineIntegration({
  name: 'react-router',
  install(hooks) {
    onHandedOver<Build>(hooks, 'entry', (build) => instrument(hooks, build));
    // By now react-router-serve has imported the build, but React Router has not read it.
    hooks.onFirstRequest(() => {
      const [, command = '', file = ''] = process.argv;
      if (!SERVE.test(command) || !hooks.isOn()) {
        return;
      }
      const build = loadedAppModule(resolve(file));
      if (build && 'entry' in build) {
        instrument(hooks, build as Build);
      } else {
        report(
          `React Router's build is out of reach, so routes and errors are not recorded; in a server of your own, ${REACT_ROUTER_SET_UP}`,
        );
      }
    });
  },
});

function instrument(hooks: Hooks, { entry, basename = '', routeDiscovery }: Build): void {
  if (instrumented.has(entry)) {
    return;
  }
  instrumented.add(entry);
  function noteRoute(exchange: Exchange | undefined, pattern: string | undefined): void {
    if (exchange && pattern) {
      exchange.route = `/${`${basename}/${pattern}`.split('/').filter(Boolean).join('/')}`;
    }
  }
  const step: Step = async (run, info) => {
    const exchange = hooks.isOn() ? activeExchange() : undefined;
    // The browser asks there for the routes of a page's links, whose paths may have tokens.
    if (exchange?.path.endsWith(routeDiscovery?.manifestPath ?? '/__manifest')) {
      hideInQuery(exchange, ['paths']);
    }
    // A loader is told the route. The request learns it only at its end, and only from version 8 on.
    noteRoute(exchange, info.pattern);
    const { error, meta } = await run();
    noteRoute(exchange, meta?.pattern);
    hooks.guard(() => exchange?.work.noteError(error));
  };
  const ours = {
    handler: (handler: Instrumentable) => handler.instrument({ request: step }),
    route: (route: Instrumentable) =>
      route.instrument({ loader: step, action: step, middleware: step }),
  };
  const { module } = entry;
  entry.module = {
    ...module,
    instrumentations: [...(module.instrumentations ?? []), ours],
    // This renders the page. No instrumentation hears of a component's error.
    default: hooks.wrap(module.default, (_self, [, status, , page]) => {
      const exchange = activeExchange();
      // An unknown path matches the root alone.
      const paths = (page as Page).staticHandlerContext.matches.map(
        ({ route }) => route.path ?? '',
      );
      noteRoute(exchange, paths.join('/') || (status === 404 ? undefined : '/'));
      return onFailure((error) => exchange?.work.noteError(error));
    }),
  };
}
