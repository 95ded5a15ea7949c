import { printable, reasonOf } from '@org/telemetry-logger';
import {
  appFile,
  environmentLayer,
  findConfigFile,
  type Layer,
  loadInstrumentations,
  mergeLayers,
  planOutputs,
  readConfigFile,
  redactorOf,
} from '@org/telemetry-main/for-doctor';
import { newerApi, readOtelVariables } from '@org/telemetry-otel';
import { createRedactor, type Redactor } from '@org/telemetry-redact';
import { followEntry } from './app-entry.js';
import { checkDelivery } from './delivery-check.js';
import { loadEnvFiles } from './env-files.js';
import { libraryLines } from './libraries.js';
import { settingRows } from './settings-table.js';
import { checkWritable } from './writable.js';

export async function doctor(): Promise<number> {
  let redactor: Redactor = createRedactor();
  let faults = 0;
  const print = (text: string) => console.log(printable(text));
  const ok = (text: string) => print(`  ok    ${redactor.text(text)}`);
  const note = (text: string) => print(`  note  ${redactor.text(text)}`);
  const fault = (text: string) => {
    faults++;
    print(`  FAIL  ${redactor.text(text)}`);
  };
  function check<Result>(work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      reasonOf(error).split('\n').forEach(fault);
      return undefined;
    }
  }

  print('Configuration');
  check(() => followEntry(note));
  const origins = check(() => loadEnvFiles(note)) ?? new Map();
  const path = check(() => findConfigFile(process.env));
  const file = path === undefined ? undefined : check(() => readConfigFile(path));
  const layers = [file, check(() => environmentLayer(process.env))].filter(
    (layer): layer is Layer => layer !== undefined,
  );
  const configuration = mergeLayers(layers);
  const { options } = configuration;
  redactor = check(() => redactorOf(configuration, layers)) ?? redactor;
  check(() => planOutputs(configuration, process.env));
  check(() => checkWritable(options));
  const instrumentations = check(
    () => file && loadInstrumentations(options.instrumentations ?? [], file.source),
  );
  const variables = readOtelVariables(process.env);
  variables.problems.forEach(fault);
  if (faults === 0) {
    ok(path ? `${path} is valid` : 'there is no config file, and none is needed');
  }
  const conflict = newerApi(appFile());
  (conflict ? fault : ok)(conflict ?? 'no clashing version of @opentelemetry/api');

  console.log('\nSettings');
  const rows = settingRows(layers, redactor, process.env, origins);
  const [nameWidth = 0, valueWidth = 0] = [0, 1].map((column) =>
    Math.min(44, Math.max(...rows.map((row) => row[column]?.length ?? 0))),
  );
  for (const [name, value, source] of rows) {
    print(`  ${name.padEnd(nameWidth)}  ${value.padEnd(valueWidth)}  ${source}`);
  }

  console.log('\nLibraries');
  for (const line of check(() =>
    libraryLines(options, instrumentations?.upstream, instrumentations?.own),
  ) ?? []) {
    print(`  ${line}`);
  }

  console.log('\nCollector');
  await checkDelivery(options, variables, { ok, note, fault }).catch((error) =>
    fault(reasonOf(error)),
  );
  console.log(
    faults === 0 ? '\nAll is well.' : `\n${faults} ${faults === 1 ? 'fault' : 'faults'}.`,
  );
  return faults === 0 ? 0 : 1;
}
