/** A spool file's name says which process it belongs to. Renaming one, which is atomic, takes it over. */
import { createHash, randomBytes } from 'node:crypto';
import { hostname } from 'node:os';

/** An owner touches its files every few seconds. After this long without, it is taken for dead. */
const STALE_AFTER_MS = 30_000;

// The version is in the name too, so that a release leaves a later one's files alone.
const NAME = /^\d{13}-([\da-f]{8})-(\d+)-([\da-f]{8})-\d+\.v1\.spool$/;

const host = createHash('sha256').update(hostname()).digest('hex').slice(0, 8);
const run = randomBytes(4).toString('hex');
let sequence = 0;

export const isSpoolFile = (name: string): boolean => name.endsWith('.spool');

/** Names sort by age, which a file keeps when it is taken over. */
export function ownName(earlierName?: string): string {
  const time = earlierName?.slice(0, 13) ?? String(Date.now()).padStart(13, '0');
  return `${time}-${host}-${process.pid}-${run}-${sequence++}.v1.spool`;
}

export function isOrphan(name: string, touchedAt: number): boolean {
  const [, ownerHost, pid, ownerRun] = NAME.exec(name) ?? [];
  if (ownerRun === undefined || ownerRun === run) {
    return false;
  }
  // A restarted container has the same process ID as before.
  const isGone = ownerHost === host && (Number(pid) === process.pid || !isRunning(Number(pid)));
  return isGone || Date.now() - touchedAt > STALE_AFTER_MS;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
