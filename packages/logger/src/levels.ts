export type Level = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal';

/** A level or `off`, in any letter case. The .NET names work too. */
export type LevelSetting =
  Level | 'off' | 'Verbose' | 'Information' | 'Warning' | 'Critical' | 'None' | (string & {});

/** Levels by category prefix. `*` stands for any text, and `default` for every category. */
export type Levels = Readonly<Record<string, LevelSetting>>;

/** pino's numbers. */
export const LEVELS = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 } as const;
export const OFF = 100;

const SETTINGS = new Map<string, number>([
  ...Object.entries(LEVELS),
  ['verbose', LEVELS.trace],
  ['information', LEVELS.info],
  ['warning', LEVELS.warn],
  ['critical', LEVELS.fatal],
  ['off', OFF],
  ['none', OFF],
  ['silent', OFF],
]);

export const LEVEL_CHOICES = 'trace, debug, info, warn, error, fatal or off';

export function parseLevel(setting: unknown): number | undefined {
  return typeof setting === 'string' ? SETTINGS.get(setting.trim().toLowerCase()) : undefined;
}

/** The level at or just below one of pino's numbers, which apps may have added to. */
export function levelAt(number: number): Level {
  return (Object.keys(LEVELS) as Level[]).findLast((level) => LEVELS[level] <= number) ?? 'trace';
}
