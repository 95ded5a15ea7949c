import { hookExpress } from './frameworks/express.js';
import { hookFastify } from './frameworks/fastify.js';
import { hookKoa } from './frameworks/koa.js';
import { hookServers } from './inbound.js';
import { hookMessages } from './message-hooks.js';
import type { HttpOptions } from './options.js';
import { adoptClientRequest, hookClients } from './outbound-http.js';
import { hookUndici } from './outbound-undici.js';
import { compileSettings, current, type Wiring } from './settings.js';

export { parseRange } from './client-address.js';
export type {
  FinishedHttpExchange,
  HttpBodies,
  HttpExchange,
  HttpField,
  HttpHeaders,
  HttpOptions,
  HttpRule,
  HttpSettings,
  HttpStatus,
} from './options.js';
export { typeOfError } from './outcome.js';

let isHooked = false;

/** Starts to record HTTP, or changes how. Exchanges that are open keep the settings they began with. */
export function instrumentHttp(options: HttpOptions, wiring: Wiring): void {
  current.settings = compileSettings(options, wiring);
  if (!isHooked) {
    isHooked = true;
    hookMessages(adoptClientRequest);
    hookServers();
    hookClients();
    hookUndici();
    hookExpress();
    hookFastify();
    hookKoa();
  }
}

/** The hooks stay, and pass everything through: others may have wrapped them since. */
export function stopInstrumentingHttp(): void {
  current.settings = undefined;
}
