import { expect, it } from 'vitest';
import { Store } from './store.js';
import { storyOf } from './story.js';

const resource = {};
const record = (id, message = 'a') => ({
  service: id,
  resource,
  correlationId: id,
  traceId: id,
  message,
  time: 1,
  attributes: { 'log.record.uid': id },
});
const add = (store, ...records) => store.add({ records, spans: [] });

it('evicts the oldest past its count, from every index', () => {
  const store = new Store(2);
  add(store, record('a'), record('b'), record('c'));
  expect(store.summary()).toMatchObject({ records: 2, evicted: 1, services: ['b', 'c'] });
  expect([storyOf(store, 'a'), store.byTrace.groups.size, store.byIdentity.groups.size]).toEqual([
    undefined,
    2,
    2,
  ]);
});

it('evicts the oldest past its size', () => {
  const store = new Store(100, 2500);
  add(store, ...['a', 'b', 'c'].map((id) => record(id, 'x'.repeat(1000))));
  expect(store.summary().services).toEqual(['b', 'c']);
});

it('keeps a record that was delivered twice once', () => {
  const store = new Store();
  add(store, record('a'), record('a'));
  expect(store.summary().records).toBe(1);
});
