/** How full the main thread's heap is. */

const OLD_SPACE_FLAG = /--max[-_]old[-_]space[-_]size[= ](\d+)/g;
/** V8's limit includes the young generation, which is of no use to what lives on. */
const MAX_YOUNG_BYTES = 201_326_592;

const v8 = () => process.getBuiltinModule('node:v8');

export function heapLimit(): number {
  const whole = v8().getHeapStatistics().heap_size_limit;
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const mebibytes = Number([...flags.matchAll(OLD_SPACE_FLAG)].at(-1)?.[1]);
  return Math.min(whole, mebibytes * 2 ** 20 || whole - Math.min(MAX_YOUNG_BYTES, whole / 16));
}

/** Without the small young objects, nearly all of which are garbage. */
export const heapUsed = (): number =>
  v8()
    .getHeapSpaceStatistics()
    .reduce(
      (sum, space) => sum + (space.space_name === 'new_space' ? 0 : space.space_used_size),
      0,
    );
