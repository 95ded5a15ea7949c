/** `http.user`: who an inbound request is from. */
import { guarded } from '@org/telemetry-logger';
import type { Exchange } from './exchange.js';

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
  const { id, sub } = (userIn(holder) ?? {}) as { id?: unknown; sub?: unknown };
  return id ?? sub;
}

function userIn(holder: Holder): unknown {
  // Only hapi has this. Its `state` is the client's cookies, and it also keeps credentials that it rejected.
  if (Object.hasOwn(holder, 'preResponses')) {
    const credentials = holder.auth?.isAuthenticated ? holder.auth.credentials : undefined;
    return holder.user ?? credentials?.user ?? credentials;
  }
  // Fastify 4 has a getter of that name, which prints a warning.
  const context = Object.hasOwn(holder, 'context') ? holder.context : undefined;
  return (
    holder.user ?? holder.state?.user ?? holder.var?.user ?? holder.var?.jwtPayload ?? context?.user
  );
}
