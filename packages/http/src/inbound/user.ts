/** `http.user`: who an inbound request is from. */
import { guarded } from '@org/telemetry-logger';
import type { Exchange } from '../exchange/exchange.js';

/** Express's and Fastify's request, or Koa's and Hono's context. */
interface Holder {
  user?: unknown;
  state?: { user?: unknown };
  var?: { user?: unknown; jwtPayload?: unknown };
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
  const user = holder.user ?? holder.state?.user ?? holder.var?.user ?? holder.var?.jwtPayload;
  const { id, sub } = (user ?? {}) as { id?: unknown; sub?: unknown };
  return id ?? sub;
}
