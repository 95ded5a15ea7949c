/**
 * Redacts each measurement's attributes as it is made. A view could do that, but would add a second
 * stream beside each of a team's own views.
 */
import type { Attributes, Meter, MeterProvider } from '@opentelemetry/api';
import { pipeline } from '@org/telemetry-logger';
import { replaceMethod } from '@org/telemetry-scope';

type Method = (...args: unknown[]) => unknown;

const INSTRUMENTS = ['Counter', 'UpDownCounter', 'Histogram', 'Gauge'];
const OBSERVABLES = ['ObservableCounter', 'ObservableUpDownCounter', 'ObservableGauge'];

const redacted = (attributes: unknown) =>
  attributes ? pipeline.redactor.walk().fields(attributes as Attributes) : attributes;

/** Has `change` work on one argument of a method. */
function changeArgument(target: object, name: string, at: number, change: Method): void {
  if (name in target) {
    replaceMethod<Method>(target, name, (original) => (...args) => {
      args[at] = change(args[at]);
      return original.apply(target, args);
    });
  }
}

/** Has `change` work on what a method returns, in place: upstream knows its instruments by class. */
function changeResult(target: object, name: string, change: (made: object) => void): void {
  const seen = new WeakSet<object>();
  replaceMethod<Method>(target, name, (original) => (...args) => {
    const made = original.apply(target, args) as object;
    if (!seen.has(made)) {
      seen.add(made);
      change(made);
    }
    return made;
  });
}

/** @param at Where `observe` takes its attributes. */
function redactCallbacks(target: object, kind: string, at: number): void {
  // The same wrapper each time, so that a callback can be removed.
  const wrappers = new WeakMap<Method, Method>();
  const wrap = (given: unknown) => {
    const callback = given as Method;
    const wrapper: Method =
      wrappers.get(callback) ??
      ((result) => {
        changeArgument(result as object, 'observe', at, redacted);
        return callback(result);
      });
    wrappers.set(callback, wrapper);
    return wrapper;
  };
  changeArgument(target, `add${kind}`, 0, wrap);
  changeArgument(target, `remove${kind}`, 0, wrap);
}

function redactMeter(meter: Meter, onMeasurement: () => void): void {
  const measured = (attributes: unknown) => {
    onMeasurement();
    return redacted(attributes);
  };
  for (const kind of INSTRUMENTS) {
    changeResult(meter, `create${kind}`, (instrument) => {
      changeArgument(instrument, 'add', 1, measured);
      changeArgument(instrument, 'record', 1, measured);
    });
  }
  for (const kind of OBSERVABLES) {
    changeResult(meter, `create${kind}`, (observable) =>
      redactCallbacks(observable, 'Callback', 1),
    );
  }
  redactCallbacks(meter, 'BatchObservableCallback', 2);
}

export function redactMeasurements(provider: MeterProvider, onMeasurement: () => void): void {
  changeResult(provider, 'getMeter', (meter) => redactMeter(meter as Meter, onMeasurement));
}
