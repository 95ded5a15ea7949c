/**
 * Routes and errors of hapi. Its public extension points belong to one server, which we would have to
 * change, and come after the app's own, which may have answered or replaced the error by then.
 */

import { observerOf } from '@org/telemetry-http';
import { defineIntegration } from './hook/define.js';

interface Request {
  raw: { req: object };
  route: { method: string; path: string; settings: { response: { disconnectStatusCode: number } } };
}

interface Boom {
  isBoom?: boolean;
  output: { statusCode: number };
}

/** The method of hapi's own routes: for an unknown path, a bad one, and a CORS preflight. */
const BUILT_IN = '_special';

export const hapi = defineIntegration({
  name: 'hapi',
  upstream: ['hapi'],
  install(hooks) {
    hooks.onFile<{ prototype: object }>('@hapi/hapi/lib/request.js', ({ prototype }) => {
      // It runs as soon as the route is known, before authentication.
      hooks.patch(prototype, '_lifecycle', noteRoute);
      // Whatever a step throws or returns as an error comes here, as a Boom.
      hooks.patch(prototype, '_setResponse', noteError);
    });
  },
});

function noteRoute(request: Request): void {
  const exchange = observerOf(request.raw.req)?.exchange;
  if (exchange) {
    exchange.appRequest = request;
    if (request.route.method !== BUILT_IN) {
      exchange.route = request.route.path;
    }
  }
}

function noteError({ raw, route }: Request, [response]: unknown[]): void {
  const boom = response as Boom | undefined;
  // hapi also makes one when the client leaves, which we judge as we do for any server.
  if (boom?.isBoom && boom.output.statusCode !== route.settings.response.disconnectStatusCode) {
    observerOf(raw.req)?.exchange.work.noteError(boom);
  }
}
