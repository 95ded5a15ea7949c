/** A setting that cannot be used. Its message names the place, the value and the mend. */
export class ConfigError extends Error {
  override name = 'ConfigError';
}

/** `a, b or c`. */
export function either(choices: readonly unknown[]): string {
  return choices.length > 1
    ? `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`
    : String(choices[0]);
}

/** Where options come from, for messages. */
export interface Source {
  /** Such as `telemetry.config.json:4`, for the setting at `path`. */
  locate(path: readonly PropertyKey[]): string;
  /** What relative paths and package names are resolved from. */
  directory: string;
}
