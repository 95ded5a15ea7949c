/**
 * Hooks on what the whole process shares: Node's classes and its diagnostics channels. A test runner
 * such as Jest loads us afresh for each file, so several copies may want them. They belong to one
 * copy at a time, the last to claim them.
 */
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { realGlobal } from './real-global.js';

interface Hook {
  on(): void;
  off(): void;
}

const OWNER = Symbol.for('@org/telemetry hooks');
const shared = realGlobal as { [OWNER]?: Hook | undefined };

const hooks: Hook[] = [];
let isOn = true;
let displaced: Hook | undefined;

const self: Hook = {
  on() {
    isOn = true;
    for (const hook of hooks) {
      hook.on();
    }
  },
  off() {
    isOn = false;
    for (const hook of hooks.toReversed()) {
      hook.off();
    }
  },
};

/** Takes the hooks from the copy that has them. */
export function claimProcess(): void {
  if (shared[OWNER] !== self) {
    displaced = shared[OWNER];
    displaced?.off();
    shared[OWNER] = self;
    self.on();
  }
}

/** Gives the hooks back to the copy that had them. */
export function releaseProcess(): void {
  if (shared[OWNER] === self) {
    self.off();
    shared[OWNER] = displaced;
    displaced?.on();
  }
}

/** `on` may be called when the hook is on already. */
export function addProcessHook(hook: Hook): void {
  hooks.push(hook);
  if (isOn) {
    hook.on();
  }
}

/** Like `addProcessHook`. Returns a function that takes the hook off for good. */
export function addRemovableHook(hook: Hook): () => void {
  addProcessHook(hook);
  return () => {
    if (hooks.includes(hook)) {
      hooks.splice(hooks.indexOf(hook), 1);
      hook.off();
    }
  };
}

/** Sets a method as a class does, so that it does not show among the object's keys. */
export function defineMethod(target: object, name: PropertyKey, value: unknown): void {
  const enumerable = Object.getOwnPropertyDescriptor(target, name)?.enumerable ?? false;
  Object.defineProperty(target, name, { value, writable: true, configurable: true, enumerable });
}

/** Replaces a method with what `wrap` makes of it. */
export function replaceMethod<Method>(
  target: object,
  name: PropertyKey,
  wrap: (original: Method) => Method,
): void {
  defineMethod(target, name, wrap(Reflect.get(target, name)));
}

/** Like `replaceMethod`, for an object that the whole process shares. */
export function hookMethod<Method>(
  target: object,
  name: string,
  wrap: (original: Method) => Method,
): void {
  let installed: { ours: Method; before: PropertyDescriptor | undefined } | undefined;
  addProcessHook({
    on() {
      if (!installed) {
        const before = Object.getOwnPropertyDescriptor(target, name);
        installed = { ours: wrap(Reflect.get(target, name)), before };
        defineMethod(target, name, installed.ours);
      }
    },
    off() {
      // One that somebody has wrapped since has to stay.
      if (installed && Reflect.get(target, name) === installed.ours) {
        Reflect.deleteProperty(target, name);
        Object.defineProperties(target, installed.before ? { [name]: installed.before } : {});
        installed = undefined;
      }
    },
  });
}

/** Subscribes to a diagnostics channel. Returns a function that ends that for good. */
export function hookChannel(name: string, listener: (message: never) => void): () => void {
  const onMessage = listener as (message: unknown) => void;
  const off = () => unsubscribe(name, onMessage);
  return addRemovableHook({
    on() {
      off();
      subscribe(name, onMessage);
    },
    off,
  });
}
