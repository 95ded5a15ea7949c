/** How a library's methods and accessors are changed. */
import { defineMethod, runInContext } from '@org/telemetry-scope';
import type { Around, Before, Class, Method, PatchOptions } from './integration.js';

export interface PatchOwner {
  isOn(): boolean;
  /** Our own code has thrown. */
  onError(error: unknown): void;
  /** @param what Such as `"query"`. */
  onMissing(what: string): void;
}

/** Makes the patches of one integration. */
export class Patcher {
  readonly #patched = new WeakMap<object, Set<PropertyKey>>();

  constructor(readonly owner: PatchOwner) {}

  patch<Self>(
    target: object | undefined,
    name: PropertyKey,
    before: Before<Self>,
    options: PatchOptions = {},
  ): void {
    const { on = 'call', optional, again } = options;
    const names = (target && this.#patched.get(target)) ?? new Set();
    if (names.has(name) && !again) {
      return;
    }
    const original = target && prepareOriginal(target, name, on);
    if (!target || typeof original !== 'function') {
      if (!optional) {
        this.owner.onMissing(`"${String(name)}"`);
      }
      return;
    }
    this.#patched.set(target, names.add(name));
    const wrapper = this.wrap(original as Method, before);
    if (on === 'call') {
      defineMethod(target, name, wrapper);
    } else {
      Object.defineProperty(target, name, {
        configurable: true,
        [on === 'get' ? 'get' : 'set']: wrapper,
      });
    }
  }

  /** A constructor cannot be replaced in place, so this steps in between the class and its base. */
  patchBase<Self extends object>(derived: Class<Self>, after: (self: Self) => void): void {
    const { owner } = this;
    const base = Object.getPrototypeOf(derived);
    if (base === Function.prototype) {
      owner.onMissing(`the base class of ${derived.name}`);
      return;
    }
    function construct(_base: unknown, args: unknown[], target: Class): Self {
      const self: Self = Reflect.construct(base, args, target);
      try {
        after(self);
      } catch (error) {
        owner.onError(error);
      }
      return self;
    }
    Object.setPrototypeOf(derived, new Proxy(base, { construct }));
  }

  wrap<Self>(original: Method, before: Before<Self>): Method {
    if (typeof original !== 'function') {
      return original;
    }
    const { owner } = this;
    function method(this: unknown, ...args: unknown[]): unknown {
      let around: Around | undefined;
      try {
        around = (owner.isOn() && before(this as Self, args)) || undefined;
        if (around instanceof Promise) {
          around.catch(() => {});
          throw new TypeError('a function given to patch() or wrap() cannot be async');
        }
      } catch (error) {
        owner.onError(error);
      }
      return around ? call(owner, original, this, args, around) : original.apply(this, args);
    }
    return Object.defineProperties(Object.assign(method, original), {
      name: { value: original.name },
      length: { value: original.length },
    });
  }
}

/**
 * What a patch wraps: a method, a getter, or a setter that does what a plain assignment would. For
 * `set`, it also gives `target` the matching getter.
 */
function prepareOriginal(target: object, name: PropertyKey, on: PatchOptions['on']): unknown {
  if (on === 'call') {
    return Reflect.get(target, name);
  }
  if (on === 'get') {
    return Object.getOwnPropertyDescriptor(target, name)?.get;
  }
  if (on === 'firstSet') {
    return function (this: object, value: unknown) {
      Object.defineProperty(this, name, {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    };
  }
  const values = new WeakMap<object, unknown>([[target, Reflect.get(target, name)]]);
  Object.defineProperty(target, name, {
    configurable: true,
    get(this: object) {
      return values.get(this);
    },
  });
  return function (this: object, value: unknown) {
    values.set(this, value);
  };
}

function call(
  owner: PatchOwner,
  original: Method,
  self: unknown,
  args: unknown[],
  around: Around,
): unknown {
  const { context, instead, onThrow, onReturn } = around;
  const callOriginal = () => original.apply(self, args);
  const run = () =>
    instead
      ? instead(callOriginal)
      : context
        ? runInContext(context, callOriginal)
        : callOriginal();
  const result = onThrow ? catching(owner, run, onThrow) : run();
  try {
    return onReturn?.(result) ?? result;
  } catch (error) {
    owner.onError(error);
    return result;
  }
}

/** Only where it is asked for: throwing again changes the line that Node shows in a crash. */
function catching(
  owner: PatchOwner,
  run: () => unknown,
  onThrow: (error: unknown) => void,
): unknown {
  try {
    return run();
  } catch (error) {
    try {
      onThrow(error);
    } catch (own) {
      owner.onError(own);
    }
    throw error;
  }
}
