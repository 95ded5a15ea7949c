/** Warns when the main thread's heap is nearly full. */
import { type ExportedRecord, heapReport, type Vitals } from '@org/telemetry-export';
import { blameOf, type Finding } from './finding.js';

/** Shares of the heap's limit: from where it is reported, and below which it can be again. */
const NEAR_LIMIT = 0.8;
const RELIEVED = 0.6;
const REPORT_INTERVAL_MS = 60_000;
const OLD_SPACE_FLAG = /--max[-_]old[-_]space[-_]size[= ](\d+)/g;
/** V8's limit includes the young generation, which is of no use to what lives on. */
const MAX_YOUNG_BYTES = 201_326_592;

const v8 = () => process.getBuiltinModule('node:v8');

export class HeapWatch {
  readonly #limit = heapLimit();
  #reportedAt = -Infinity;

  constructor(readonly vitals: Vitals) {
    this.#arm();
  }

  /** Returns the warning, if one is due. */
  check(finding?: Finding): ExportedRecord | undefined {
    const { vitals } = this;
    const used = heapUsed();
    const time = performance.now();
    vitals.set('heapKiB', used / 1024);
    if (vitals.get('heapAlarmKiB') === 0) {
      if (used < this.#limit * RELIEVED && time - this.#reportedAt > REPORT_INTERVAL_MS) {
        this.#arm();
      }
    } else if (used >= this.#limit * NEAR_LIMIT) {
      vitals.set('heapAlarmKiB', 0);
      this.#reportedAt = time;
      return heapReport(vitals, used, this.#limit, finding && blameOf(finding));
    }
    return undefined;
  }

  #arm(): void {
    this.vitals.set('heapAlarmKiB', (this.#limit * NEAR_LIMIT) / 1024);
  }
}

function heapLimit(): number {
  const whole = v8().getHeapStatistics().heap_size_limit;
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const mebibytes = Number([...flags.matchAll(OLD_SPACE_FLAG)].at(-1)?.[1]);
  return Math.min(whole, mebibytes * 2 ** 20 || whole - Math.min(MAX_YOUNG_BYTES, whole / 16));
}

/** Without the small young objects, nearly all of which are garbage. */
const heapUsed = (): number =>
  v8()
    .getHeapSpaceStatistics()
    .reduce(
      (sum, space) => sum + (space.space_name === 'new_space' ? 0 : space.space_used_size),
      0,
    );
