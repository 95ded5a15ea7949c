/**
 * Keeps caches from retaining memory. In V8 a slice keeps its whole parent alive, and a
 * concatenation its parts, so 100 cached characters can hold megabytes. Any string that outlives
 * its call is therefore a copy from `detach`, or is made from one.
 */

/** A flat copy of `text` that keeps no other string alive. */
export function detach(text: string): string {
  // V8 copies anything shorter than this anyway. `join` makes a new string; `+` would not.
  return text.length < 13 ? text : [text[0], text.slice(1)].join('');
}

/**
 * Adds to a cache, which starts afresh when it holds `maxEntries`. A text as the key is detached;
 * texts in `value` are the caller's to detach. Returns `value`.
 */
export function remember<Key, Value>(
  cache: Map<Key, Value>,
  maxEntries: number,
  key: Key,
  value: Value,
): Value {
  if (cache.size >= maxEntries) {
    cache.clear();
  }
  cache.set(typeof key === 'string' ? (detach(key) as Key) : key, value);
  return value;
}
