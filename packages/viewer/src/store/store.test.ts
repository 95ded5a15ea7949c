import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { filtersOf } from '../query/filters.js';
import { listRecords } from '../query/listings.js';
import { addSearchFunctions } from '../query/search.js';
import { storyItems } from '../query/story.js';
import { Store } from './store.js';

const MIB = 1_048_576;

async function open(maxBytes?) {
  const store = await Store.open({ maxBytes });
  onTestFinished(store.close);
  return store;
}

const record = (correlationId, traceId, message, more = {}) => ({
  service: 'shop',
  resource: {},
  category: '',
  attributes: correlationId ? { correlation_id: correlationId } : {},
  correlationId,
  traceId,
  message,
  level: 'error',
  time: 1,
  ...more,
});
const add = (store, ...records) => store.add([{ records, spans: [] }]);
const sizeOf = (store, id) => storyItems(store, id)?.items.length ?? 0;

it('evicts stories whole, with their other traces, and the one quiet longest first', async () => {
  const store = await open(MIB);
  const text = 'x'.repeat(3_000);
  const stories = Array.from({ length: 200 }, (_, n) => `story-${n}`);
  for (const [n, id] of stories.entries()) {
    // Parts of a story come later, in a second trace, and from a service with no correlation ID.
    add(store, record(id, `first-${n}`, text), record(undefined, undefined, 'outside'));
    add(store, record('long', 'long', 'still running'));
    if (n >= 3) {
      add(store, record(stories[n - 3], `second-${n - 3}`, text));
      add(store, record(undefined, `first-${n - 3}`, text));
    }
  }
  const sizes = stories.slice(0, -3).map((id) => sizeOf(store, id));
  expect(sizes.join('')).toMatch(/^0{100,}3{20,}$/);
  expect([sizeOf(store, 'long'), sizeOf(store, 'first-0')]).toEqual([200, 0]);

  store.updateFailures();
  const { records, evicted } = store.summary();
  expect(records + evicted).toBe(200 * 3 + 197 * 2);
  const count = (table) => store.db.column(`SELECT count(*) FROM ${table}`)[0];
  expect([count('items'), count('failures')]).toEqual([records, records]);
  expect(count('items WHERE strand = 0')).toBeLessThan(100);
  expect(store.db.column('PRAGMA page_count')[0] * 8_192).toBeLessThanOrEqual(MIB);
});

it('counts a story that is larger than the cap as evicted, and goes on', async () => {
  const store = await open(MIB);
  const gone = { service: 'gone', resource: { 'service.name': 'gone' } };
  add(store, record('huge', 'a', 'x'.repeat(2 * MIB), gone));
  add(store, record('small', 'b', 'x'));
  expect(store.summary()).toMatchObject({ records: 1, evicted: 1, services: ['shop'] });
});

it('keeps a record that was delivered twice once', async () => {
  const store = await open();
  const twice = record(undefined, undefined, 'a', { attributes: { 'log.record.uid': 'one' } });
  add(store, twice, twice);
  add(store, twice);
  expect(store.summary().records).toBe(1);
});

it('gives any text back as it came, and finds each part of it in any letter case', async () => {
  const store = await open();
  addSearchFunctions(store.db);
  const unit = fc.constantFrom(...'abAB%_\\"\' \n\0éÉσΣ€😀');
  const messages = fc.sample(fc.string({ unit, minLength: 8, maxLength: 12 }), {
    seed: 1,
    numRuns: 300,
  });
  for (const message of messages) {
    add(store, record(undefined, undefined, message));
  }
  const found = (text) =>
    listRecords(
      store,
      filtersOf(new URLSearchParams({ text, limit: '300', sort: 'oldest' })),
    ).rows.map(({ message }) => message);
  expect(found('')).toEqual(messages);
  for (const [n, message] of messages.entries()) {
    const part = [...message].slice(n % 3, (n % 3) + 1 + (n % 6)).join('');
    expect(found(n % 2 ? part.toUpperCase() : part), JSON.stringify(part)).toContain(message);
  }
  expect(found('abababab€€€€')).toEqual([]);
});
