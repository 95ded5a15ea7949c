import { cpus } from 'node:os';
import { printBytes } from './bytes.js';
import { COSTS, printCosts } from './cost.js';
import { CHANGES, printEarlier } from './earlier.js';
import { printKeepCost, printKeepMemory } from './keep.js';
import { printAllowance, printCaptureMemory, printOutageMemory } from './memory.js';
import { printRedactionTimes } from './redaction.js';
import { buildSubjects } from './subject.js';
import { printTrades } from './trades.js';
import { printViewer } from './viewer.js';
import { printWatch } from './watch.js';

const OTHERS: Record<string, () => unknown> = {
  trades: printTrades,
  bytes: printBytes,
  watch: printWatch,
  redaction: printRedactionTimes,
  capture: printCaptureMemory,
  allowance: printAllowance,
  keep: printKeepCost,
  held: printKeepMemory,
  outage: printOutageMemory,
  viewer: printViewer,
};

const given = process.argv.slice(2);
const isEarlier = given[0] === 'earlier';
const known = Object.keys(isEarlier ? CHANGES : { ...COSTS, ...OTHERS });
const names = isEarlier ? given.slice(1) : given.length > 0 ? given : Object.keys(COSTS);
const unknown = names.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}"; use ${known.join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n`);
buildSubjects();
if (isEarlier) {
  await printEarlier(names);
} else if (names.some((name) => name in COSTS)) {
  await printCosts(names);
}
for (const name of names) {
  await OTHERS[name]?.();
}
