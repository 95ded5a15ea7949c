/**
 * Lets us deliver the last records before SIGTERM or SIGINT ends the process.
 *
 * A signal that is caught waits for the event loop, while plain Node dies at once. So we catch
 * signals only when there is something to deliver and the event loop has been seen to run, and
 * stand aside again for a call that blocks it.
 */
import { executionAsyncResource } from 'node:async_hooks';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { report } from '@org/telemetry-logger';
import { activity } from '@org/telemetry-scope';
import { type AppListeners, watchAppListeners } from './app-listeners.js';
import { beforeBlockingCall } from './blocking-calls.js';
import { type SignalHandle, signalHandleClass } from './signal-handle.js';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
/** What only the event loop calls back. A promise or a tick may still be the script's first run. */
const LOOP_CALLBACK = /^(?:Timeout|Immediate|HTTP.*|TCP|Pipe|UDP|TLSWrap)$/;

type Signal = (typeof SIGNALS)[number];

interface SignalListener {
  /** For each signal, also one that the app handles: a SIGKILL often follows. */
  onSignal(): void;
  /** The signal waits for a promise that this returns, while the app runs on. */
  beforeFinish(): Promise<void> | undefined;
  /** Blocks until all is delivered. */
  finish(): void;
  /** The signal did not end the process. */
  onSurvival(): void;
}

export class SignalCatcher {
  isCatching = false;
  readonly #handles = new Map<Signal, SignalHandle>();
  readonly #kill = process.kill;
  #isEnabled = false;
  #isWaitingForTurn = false;
  #isDying = false;

  constructor(readonly listener: SignalListener) {
    const Handle = signalHandleClass();
    if (!Handle) {
      report(
        `Node ${process.version} handles signals in a way that we do not know; SIGTERM and SIGINT lose the last second's records`,
      );
      return;
    }
    for (const signal of SIGNALS) {
      const handle = new Handle();
      const appListeners = watchAppListeners(signal, Handle, listener.onSignal);
      handle.unref();
      handle.onsignal = () => this.#onSignal(signal, appListeners);
      this.#handles.set(signal, handle);
    }
    beforeBlockingCall(() => {
      if (this.isCatching) {
        this.release();
        // Before the loop polls again, where it would throw away a signal that has been waiting.
        process.nextTick(() => this.#setCatching(true));
      }
    });
    this.#hookKill();
  }

  enable(): void {
    this.#isEnabled = true;
    activity.subscribe(this.#onActivity);
  }

  disable(): void {
    this.#isEnabled = false;
    activity.unsubscribe(this.#onActivity);
    this.release();
  }

  /** Lets the next signal end the process at once. */
  release(): void {
    this.#setCatching(false);
  }

  readonly #onActivity = (isPrintedElsewhere: unknown): void => {
    if (LOOP_CALLBACK.test(executionAsyncResource().constructor?.name)) {
      activity.unsubscribe(this.#onActivity);
      this.#setCatching(true);
    } else if (!isPrintedElsewhere) {
      activity.unsubscribe(this.#onActivity);
      this.#catchAfterTurn();
    }
  };

  #setCatching(on: boolean): void {
    const wanted = on && this.#isEnabled;
    if (wanted !== this.isCatching) {
      this.isCatching = wanted;
      for (const [signal, handle] of this.#handles) {
        wanted ? handle.start(constants.signals[signal]) : handle.stop();
      }
    }
  }

  #catchAfterTurn(): void {
    if (this.#isWaitingForTurn) {
      return;
    }
    this.#isWaitingForTurn = true;
    const onTurn = () => {
      this.#isWaitingForTurn = false;
      clearImmediate(immediate);
      clearTimeout(timer);
      this.#setCatching(true);
    };
    // Neither keeps the process alive. The immediate is sooner, but does not wake a loop that sleeps.
    const immediate = setImmediate(onTurn).unref();
    const timer = setTimeout(onTurn).unref();
  }

  #onSignal(signal: Signal, appListeners: AppListeners): void {
    this.listener.onSignal();
    if (appListeners.wereCalled()) {
      return;
    }
    if (process.listenerCount(signal) === 0) {
      this.#dieWhenReady(signal);
    } else if (appListeners.isCertain()) {
      // Node's own handle may be next. If not, the app's listener is newer than the signal.
      setImmediate(() => appListeners.wereCalled() || process.kill(process.pid, signal));
    }
  }

  #dieWhenReady(signal: Signal): void {
    if (this.#isDying) {
      return;
    }
    const ready = this.listener.beforeFinish();
    const die = () => {
      this.#isDying = false;
      process.off('exit', die);
      this.#die(signal);
    };
    if (ready) {
      this.#isDying = true;
      process.prependListener('exit', die);
      void ready.then(die);
    } else {
      this.#die(signal);
    }
  }

  #die(signal: Signal, target = process.pid): true {
    this.listener.finish();
    this.release();
    // Node does this in its default handler, which is gone once a signal has been caught.
    if (isatty(0) && process.stdin.isRaw) {
      process.stdin.setRawMode(false);
    }
    this.#kill.call(process, target, signal);
    // Still here: process 1 of a container ignores signals that it has no handler for.
    this.#catchAfterTurn();
    this.listener.onSurvival();
    return true;
  }

  /**
   * A handler that has cleaned up often raises its signal again. That would reach us only if the event
   * loop ran once more, and the process would otherwise end with code 0.
   */
  #hookKill(): void {
    process.kill = (pid, given = 'SIGTERM') => {
      const signal = SIGNALS.find((name) => name === given || constants.signals[name] === given);
      const isFatal = this.#isEnabled && signal && process.listenerCount(signal) === 0;
      const isOwn = Number(pid) === process.pid || Number(pid) === 0;
      return isFatal && isOwn ? this.#die(signal, pid) : this.#kill.call(process, pid, given);
    };
  }
}
