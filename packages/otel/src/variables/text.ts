/** An empty variable counts as unset, as the OpenTelemetry specification has it. */
export function variable(env: NodeJS.ProcessEnv, name: string): string | undefined {
  return env[name]?.trim() || undefined;
}

/** Docker's `--env-file` and Compose's lists keep the quotes that a shell would take off. */
export const unquoted = (text: string): string => /^(["'])(.*)\1$/s.exec(text)?.[2]?.trim() ?? text;

/** `a, b or c`. */
export function either(choices: readonly unknown[]): string {
  return choices.length > 1
    ? `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`
    : String(choices[0]);
}
