import {
  LEVEL_CHOICES,
  type LevelSetting,
  getLogger as loggerOf,
  type PinoStyleLogger,
  parseLevel,
} from '@org/telemetry-logger';
import { detach } from '@org/telemetry-redact';
import { callerName } from '@org/telemetry-scope';
import { runtime } from '../runtime.js';

/** A logger for a dotted category, such as `Payments.Checkout`. Default: the calling module's name. */
export function getLogger(category?: string): PinoStyleLogger {
  runtime.ensureSettings();
  return loggerOf(detach(String(category || callerName(getLogger) || 'app')));
}

/**
 * Sets the default level, or that of a category prefix, over all other settings. `undefined` takes
 * an earlier call back.
 *
 * @throws TypeError if there is no such level.
 */
export function setLevel(level: LevelSetting | undefined): void;
export function setLevel(category: string, level: LevelSetting | undefined): void;
export function setLevel(...args: (string | undefined)[]): void {
  const [category = 'default', level] = args.length > 1 ? args : ['default', args[0]];
  if (level !== undefined && parseLevel(level) === undefined) {
    throw new TypeError(
      `setLevel() was given the level ${JSON.stringify(level)}; use ${LEVEL_CHOICES}`,
    );
  }
  runtime.ensureSettings();
  const { [category]: _earlier, ...others } =
    runtime.settings.layers.setLevel?.options.levels ?? {};
  const levels = level === undefined ? others : { ...others, [category]: level };
  runtime.settings.apply({
    setLevel: { options: { levels }, source: { locate: () => 'setLevel()', directory: '' } },
  });
}
