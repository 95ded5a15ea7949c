/**
 * HTTP to scopes, spans and records. `inbound/` and `outbound/` watch Node's transports, through
 * `message-hooks` and undici's channels, and fill in an `Exchange`. `lifecycle` starts and ends
 * its `Work`. `outcome` says what happened, and `attributes`, `record` and `body/` what is recorded
 * of it. `settings` are the options, compiled.
 */
import type { ClientHttp2Session, ServerHttp2Session } from 'node:http2';
import { addProcessHook } from '@org/telemetry-scope';
import { hookSessions } from './exchange/http2-streams.js';
import { hookMessages } from './exchange/message-hooks.js';
import { hookServerSession, hookServers } from './inbound/servers.js';
import type { HttpOptions } from './options.js';
import { hookClientSession } from './outbound/http2.js';
import { adoptClientRequest, hookClients } from './outbound/node-http.js';
import { hookUndici } from './outbound/undici.js';
import { compileSettings, current, type Settings, type Wiring } from './settings.js';

export { decompress } from './body/decode.js';
export type { BodyTap } from './body/tap.js';
export type { Exchange } from './exchange/exchange.js';
export { observerOf } from './exchange/message-hooks.js';
export { userOf } from './exchange/user.js';
export { parseRange } from './forwarded.js';
export { type CurrentRequest, RequestView } from './inbound/request-view.js';
export { contextForInjection } from './inbound/socketless.js';
export { answerWebRequest, failWebRequest, openWebRequest } from './inbound/web-request.js';
export type {
  FinishedHttpExchange,
  HttpExchange,
  HttpOptions,
  HttpRule,
} from './options.js';
export { POST_CHANNEL, type Post } from './outbound/open-call.js';
export { noteQueuedCall } from './outbound/queued-calls.js';
export { besideUpstream, noteUpstreamSpan, wrapUpstreamHooks } from './upstream-hooks.js';

/** Installs the hooks, once, and turns them on and off. */
export class HttpHooks {
  #settings: Settings | undefined;

  constructor() {
    // Another copy of this package may take the process's hooks, and give them back.
    addProcessHook({
      on: () => {
        current.settings = this.#settings;
      },
      off() {
        current.settings = undefined;
      },
    });
    hookMessages(adoptClientRequest);
    hookServers();
    hookClients();
    hookUndici();
    hookSessions((session, socket) =>
      'request' in session
        ? hookClientSession(session as ClientHttp2Session, socket)
        : hookServerSession(session as ServerHttp2Session),
    );
  }

  /** Exchanges that are open keep the settings they began with. */
  enable(options: HttpOptions, wiring: Wiring): void {
    this.#settings = compileSettings(options, wiring);
    current.settings = this.#settings;
  }

  /** The hooks stay, and pass everything through: others may have wrapped them since. */
  disable(): void {
    this.#settings = undefined;
    current.settings = undefined;
  }
}

/** Whether `propagation.hosts` lets our headers go there. */
export function propagatesTo(host: string | undefined, port: number | undefined): boolean {
  return current.settings?.propagatesTo(host, port) ?? false;
}
