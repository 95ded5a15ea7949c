import { guarded, pipeline } from '@org/telemetry-logger';
import { interruptOpenUnits } from '@org/telemetry-scope';
import { runtime } from '../runtime.js';
import { giveWorkersLastTurn } from './workers.js';

let hasExitHook = false;

export function flushOutputs(isExiting: boolean): void {
  for (const output of pipeline.outputs) {
    guarded(`output "${output.name}" failed`, () => output.flush?.(isExiting));
  }
}

/** The process is ending: closes what is open, and blocks until all is written and delivered. */
export function finish(): void {
  guarded('worker threads could not be told of the end', giveWorkersLastTurn);
  guarded('open requests and jobs could not be closed', interruptOpenUnits);
  flushOutputs(true);
  guarded('the last records could not be delivered', () =>
    runtime.started?.exporter?.flushForExit(),
  );
}

/** `exit` is emitted at a natural end, by `process.exit()` and in a crash alike. */
export function hookExit(): void {
  if (!hasExitHook) {
    hasExitHook = true;
    process.prependListener('exit', finish);
  }
}
