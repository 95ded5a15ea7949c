/** A setting that cannot be used. Its message names the place, the value and the mend. */
export class ConfigError extends Error {
  override name = 'ConfigError';
}

/** Where options come from, for messages. */
export interface Source {
  /** Such as `telemetry.config.json:4`, for the setting at `path`. */
  locate(path: readonly PropertyKey[]): string;
  /** What relative paths and package names are resolved from. */
  directory: string;
}
