import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { TelemetryOptions } from '@org/telemetry-main/for-doctor';

/** Checks the folders of the spool and of log files, without making them. @throws If one is unusable. */
export function checkWritable({ delivery, outputs = [] }: TelemetryOptions): void {
  const files = outputs.flatMap((output) =>
    typeof output === 'object' && output.type === 'file' ? [dirname(output.path)] : [],
  );
  for (const folder of delivery?.spoolDir ? [delivery.spoolDir, ...files] : files) {
    let existing = folder;
    while (!existsSync(existing)) {
      existing = dirname(existing);
    }
    if (!statSync(existing).isDirectory()) {
      throw new Error(`cannot write to ${folder}: ${existing} is not a folder`);
    }
    accessSync(existing, constants.W_OK);
  }
}
