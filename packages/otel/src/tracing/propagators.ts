import { propagation, type TextMapPropagator } from '@opentelemetry/api';
import { CompositePropagator } from '@opentelemetry/core';
import { besideUpstream } from '@org/telemetry-http';
import { correlationPropagator } from '@org/telemetry-scope';
import { traceContextPropagator } from './trace-context.js';

/** The registered propagator: the team's own or else those of the variables, and the correlation ID's. */
export class Propagators {
  fromVariables: TextMapPropagator[] = [];
  /** Upstream's `instrumentation-http` is in use. */
  isBesideUpstream = false;
  #given: TextMapPropagator[] | undefined;

  /** @param propagator `null` for none. */
  replaceWith(propagator: TextMapPropagator | null | undefined): void {
    // Last, so that it has the last word on its own headers.
    const own = propagator?.fields().includes('traceparent') ? [traceContextPropagator] : [];
    this.#given = propagator ? [propagator, ...own] : [];
    this.register();
  }

  register(): void {
    const propagators = [...(this.#given ?? this.fromVariables), correlationPropagator];
    const all = new CompositePropagator({ propagators });
    propagation.disable();
    propagation.setGlobalPropagator(this.isBesideUpstream ? besideUpstream(all) : all);
  }
}
