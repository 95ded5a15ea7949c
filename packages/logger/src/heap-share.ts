/** One buffer of ours takes at most this part of the heap's limit. The rest is the app's. */
const HEAP_SHARE = 1 / 32;

let heapLimit: number | undefined;

/** `maxBytes`, or less in a thread with a small heap. */
export function withinHeapShare(maxBytes: number): number {
  // Loaded at need, as most apps have no such buffer.
  heapLimit ??= process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit;
  return Math.min(maxBytes, heapLimit * HEAP_SHARE);
}
