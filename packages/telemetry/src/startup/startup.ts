/**
 * Start-up has two phases. While settings are gathered, the app may still set our variables, as
 * dotenv does. They are then sealed, once: at the first request, when the collector has taken a
 * record, or after a minute. A later change gets only a notice.
 *
 * Node does not announce a change of `process.env`, so we have to check it.
 */
import { configurePipeline, guarded, report } from '@org/telemetry-logger';
import { normalizeVariables } from '@org/telemetry-otel';
import { runWithoutScope } from '@org/telemetry-scope';

/** Reading `process.env` takes microseconds, so only this many of the first calls check it. */
const MAX_CHECKING_CALLS = 200;
/** Well within the second that a record waits before it is sent. */
const GATHERING_INTERVAL_MS = 200;
const SEALED_INTERVAL_MS = 10_000;
const MAX_GATHERING_MS = 60_000;

export const OUR_VARIABLE = /^(?:OTEL|TELEMETRY)_/;

interface StartupListener {
  /** @param changed The names of the variables. */
  onChange(changed: readonly string[]): void;
  onSeal(): void;
  hasExported(): boolean;
}

function ourVariables(): NodeJS.ProcessEnv {
  const names = Object.keys(process.env).filter((name) => OUR_VARIABLE.test(name));
  return Object.fromEntries(names.map((name) => [name, process.env[name]]));
}

const differences = (a: NodeJS.ProcessEnv, b: NodeJS.ProcessEnv) =>
  Object.keys({ ...a, ...b }).filter((name) => (a[name] ?? '') !== (b[name] ?? ''));

export class Startup {
  readonly #since = performance.now();
  #seen = ourVariables();
  #callsLeft = MAX_CHECKING_CALLS;
  /** What has sealed the settings. */
  #sealedBy: string | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isChecking = false;
  #isStopped = false;

  constructor(readonly listener: StartupListener) {
    configurePipeline({ refreshSettings: () => this.checkForCall() });
    this.#checkLater();
  }

  /** For the app's calls, which may be many. It does nothing once the settings are sealed. */
  checkForCall(): void {
    if (this.#callsLeft > 0 && !this.#isChecking) {
      if (--this.#callsLeft === 0) {
        this.#stopCheckingCalls();
      }
      this.check();
    }
  }

  check(): void {
    if (this.#isChecking || this.#isStopped) {
      return;
    }
    this.#isChecking = true;
    this.#sealIfDue();
    const [before, now] = [this.#seen, ourVariables()];
    this.#seen = now;
    if (differences(before, now).length > 0) {
      this.#onChange(before, now);
    }
    this.#isChecking = false;
  }

  beforeRequest(): void {
    if (!this.#sealedBy) {
      this.check();
      this.#seal('the first request');
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.#stopCheckingCalls();
    clearTimeout(this.#timer);
  }

  #onChange(before: NodeJS.ProcessEnv, now: NodeJS.ProcessEnv): void {
    // The normalized ones stand in the environment for a moment whenever upstream reads it.
    const { env, problems } = normalizeVariables(now);
    const changed = differences(normalizeVariables(before).env, env);
    const names = changed.join(', ');
    for (const problem of problems) {
      report(problem);
    }
    if (names && this.#sealedBy) {
      report(
        `${names} changed after ${this.#sealedBy}, which is too late to take effect; set variables first thing in the app, or with node --env-file`,
      );
    } else if (names) {
      guarded(`${names} could not be applied`, () =>
        runWithoutScope(() => this.listener.onChange(changed)),
      );
    }
  }

  #sealIfDue(): void {
    if (this.listener.hasExported()) {
      this.#seal('the first records were sent');
    } else if (performance.now() - this.#since > MAX_GATHERING_MS) {
      this.#seal('the first minute');
    }
  }

  #seal(reason: string): void {
    if (!this.#sealedBy) {
      this.#sealedBy = reason;
      this.#stopCheckingCalls();
      this.listener.onSeal();
    }
  }

  #stopCheckingCalls(): void {
    this.#callsLeft = 0;
    configurePipeline({ refreshSettings: undefined });
  }

  #checkLater(): void {
    const onTime = () => {
      this.check();
      if (!this.#isStopped) {
        this.#checkLater();
      }
    };
    const delayMs = this.#sealedBy ? SEALED_INTERVAL_MS : GATHERING_INTERVAL_MS;
    this.#timer = runWithoutScope(() => setTimeout(onTime, delayMs).unref());
  }
}
