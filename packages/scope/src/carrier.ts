import {
  type Context,
  propagation,
  ROOT_CONTEXT,
  type TextMapPropagator,
} from '@opentelemetry/api';
import { correlationIdFrom, isSafeId } from './correlation-id.js';
import type { Fields } from './fields.js';
import { Scope } from './scope.js';
import { scopeOf, withScope } from './scoped-context.js';

/** Header names and values that take a correlation ID and a trace somewhere else. */
export type Carrier = Record<string, string>;

interface CarrierOptions {
  /** The name of the correlation header. */
  header: string;
  /** The scope fields that travel as baggage. */
  baggage: readonly string[];
  /** The text that a field may travel as. */
  toBaggage(name: string, value: unknown): string | undefined;
}

/** What a request or a job takes over from its caller. */
export interface Continuation {
  context: Context;
  correlationId: string;
  fields: Fields;
}

let options: CarrierOptions = { header: 'X-Correlation-ID', baggage: [], toBaggage: () => '' };
let key = options.header.toLowerCase();
/** Our own requests and jobs open their scope themselves. */
let isReadingOwn = false;

export function configureCarriers(next: CarrierOptions): void {
  options = next;
  key = next.header.toLowerCase();
}

/** The correlation header: as it is sent, and as it is looked up. */
export function correlationHeader(): { name: string; key: string } {
  return { name: options.header, key };
}

export function writeCarrier(context: Context): Carrier {
  const carrier: Carrier = {};
  const scope = scopeOf(context);
  const hasBaggage = scope && options.baggage.length > 0;
  propagation.inject(hasBaggage ? withBaggage(context, scope.fields()) : context, carrier);
  if (scope) {
    carrier[key] = scope.correlationId;
  }
  return carrier;
}

function withBaggage(context: Context, fields: Readonly<Fields>): Context {
  let result = context;
  for (const name of options.baggage) {
    const value = fields[name] === undefined ? undefined : options.toBaggage(name, fields[name]);
    if (value !== undefined) {
      const baggage = propagation.getBaggage(result) ?? propagation.createBaggage();
      result = propagation.setBaggage(result, baggage.setEntry(name, { value }));
    }
  }
  return result;
}

/** Reads headers whose names are in lower case. What is missing or malformed starts afresh. */
export function readCarrier(headers: Readonly<Record<string, unknown>>): Continuation {
  isReadingOwn = true;
  const context = propagation.extract(ROOT_CONTEXT, headers);
  isReadingOwn = false;
  const fields: Fields = {};
  for (const name of options.baggage) {
    const entry = propagation.getBaggage(context)?.getEntry(name);
    if (entry) {
      fields[name] = entry.value;
    }
  }
  return { context, correlationId: correlationIdFrom(headers[key]), fields };
}

/** Takes the correlation ID over every transport that an OpenTelemetry instrumentation knows. */
export const correlationPropagator: TextMapPropagator = {
  fields: () => [key],

  inject(context, carrier, setter) {
    const scope = scopeOf(context);
    if (scope) {
      setter.set(carrier, key, scope.correlationId);
    }
  },

  extract(context, carrier, getter) {
    if (isReadingOwn) {
      return context;
    }
    const [id] = [getter.get(carrier, key) ?? getter.get(carrier, options.header)].flat();
    const text = id === undefined ? undefined : Buffer.from(String(id)).toString();
    return isSafeId(text) && text !== scopeOf(context)?.correlationId
      ? withScope(context, new Scope(text, undefined, {}))
      : context;
  },
};

/** Undoes what queues do to headers: change the case of names, and turn values into bytes. */
export function normalizeCarrier(carrier: object): Carrier {
  const headers: Carrier = {};
  for (const [name, value] of Object.entries(carrier)) {
    if (typeof value === 'string' || value instanceof Uint8Array) {
      headers[name.toLowerCase()] = Buffer.from(value).toString();
    }
  }
  return headers;
}
