/** What h3 shares with Nuxt, which has it inside its bundle. */
import { type Exchange, observerOf } from '@org/telemetry-http';
import { isError } from '@org/telemetry-redact';
import { statusOf } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';

export interface H3Event {
  /** Version 1. */
  node?: { req: object; res: object };
  path: string;
  /** Version 2. */
  runtime?: { node?: { req: object } };
  url?: { pathname: string };
  context: { matchedRoute?: { route?: string } };
}

/** None for a call that the app makes to itself, as Nuxt's `$fetch` does while it renders a page. */
export const exchangeOf = (event: H3Event | undefined): Exchange | undefined =>
  observerOf((event?.runtime?.node ?? event?.node)?.req)?.exchange;

const segmentsOf = (path: string) => (path.split('?', 1)[0] as string).split('/').filter(Boolean);

/** @param rest The part of the path that the router saw. What came before it is a mount's fixed prefix. */
export function noteRoute(exchange: Exchange, route: string, rest: string): void {
  const all = segmentsOf(exchange.path);
  const prefix = all.slice(0, Math.max(0, all.length - segmentsOf(rest).length));
  exchange.route = `/${[...prefix, ...segmentsOf(route)].join('/')}`;
}

/** h3 wraps what a handler throws in an error of its own, with the same message. */
export function noteError(exchange: Exchange | undefined, error: unknown): void {
  const { cause, message, unhandled } = (error ?? {}) as Error & { unhandled?: boolean };
  const isWrapper =
    isError(cause) && (unhandled || (statusOf(error) >= 500 && cause.message === message));
  exchange?.work.noteError(isWrapper ? cause : error);
}

/** Unlike `hooks.patch`, this leaves the property enumerable, and readable through a proxy. */
export function afterSet(hooks: Hooks, target: object, key: string, onSet: (to: never) => void) {
  let value = Reflect.get(target, key);
  Object.defineProperty(target, key, {
    configurable: true,
    get: () => value,
    set(given) {
      value = given;
      Object.defineProperty(target, key, { enumerable: true });
      hooks.guard(() => onSet(given as never));
    },
  });
}

/** For version 1, whose routers leave their match in the event's context and tell nobody. */
export function watchEvent(hooks: Hooks, event: H3Event): void {
  const exchange = exchangeOf(event);
  if (exchange && !exchange.appRequest && !exchange.isFinished) {
    exchange.appRequest = event;
    afterSet(hooks, event.context, 'matchedRoute', (match: { path?: string } | undefined) => {
      if (match?.path !== undefined) {
        // An earlier router has made a 404 of its own, which is now of no account.
        exchange.routing = undefined;
        noteRoute(exchange, match.path, event.path);
      }
    });
  }
}
