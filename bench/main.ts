import { cpus } from 'node:os';
import { COSTS, printCosts } from './cost.js';
import { printEarlier } from './earlier.js';
import { printKeepCost, printKeepMemory } from './keep.js';
import { printAllowance, printCaptureMemory, printOutageMemory } from './memory.js';
import { printRedactionTimes } from './redaction.js';
import { buildSubjects } from './subject.js';
import { printTrades } from './trades.js';
import { printViewer } from './viewer.js';

const OTHERS: Record<string, () => unknown> = {
  trades: printTrades,
  redaction: printRedactionTimes,
  capture: printCaptureMemory,
  allowance: printAllowance,
  keep: printKeepCost,
  held: printKeepMemory,
  outage: printOutageMemory,
  viewer: printViewer,
  earlier: printEarlier,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(COSTS);
const unknown = names.find((name) => !(name in COSTS || name in OTHERS));
if (unknown) {
  console.error(
    `There is no benchmark "${unknown}"; use ${Object.keys({ ...COSTS, ...OTHERS }).join(', ')}.`,
  );
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n`);
buildSubjects();
if (names.some((name) => name in COSTS)) {
  await printCosts(names);
}
for (const name of names) {
  await OTHERS[name]?.();
}
