/** `http.user`: who an inbound request is from. */
import { guarded } from '@org/telemetry-logger';
import type { Exchange } from '../exchange/exchange.js';

/** Express's, Fastify's and hapi's request, Koa's and Hono's context, or h3's event. */
interface Holder {
  user?: unknown;
  state?: { user?: unknown };
  var?: { user?: unknown; jwtPayload?: unknown };
  context?: { user?: unknown };
  auth?: { isAuthenticated?: boolean; credentials?: { user?: unknown } };
}

/** Read when it is needed, since authentication runs long after the request has begun. */
export function userOf({ settings, nodeRequest, appRequest }: Exchange): string | undefined {
  const { user: setting } = settings.options;
  const request = appRequest ?? nodeRequest;
  if (!setting || !request) {
    return undefined;
  }
  return guarded('http.user failed, so records have no user.id', () => {
    const id = setting === true ? (idIn(request) ?? idIn(nodeRequest ?? {})) : setting(request);
    // An ObjectId has a text of its own. Any other object would read `[object Object]`.
    const text = id === undefined || id === null ? '' : String(id);
    return text === '' || text.startsWith('[object ') ? undefined : text;
  });
}

function idIn(holder: Holder): unknown {
  // hapi also keeps credentials that it has rejected.
  const credentials = holder.auth?.isAuthenticated ? holder.auth.credentials : undefined;
  const user =
    holder.user ??
    // In hapi, `state` is the client's cookies.
    (holder.auth?.isAuthenticated === undefined ? holder.state?.user : undefined) ??
    holder.var?.user ??
    holder.var?.jwtPayload ??
    holder.context?.user ??
    credentials?.user ??
    credentials;
  const { id, sub } = (user ?? {}) as { id?: unknown; sub?: unknown };
  return id ?? sub;
}
