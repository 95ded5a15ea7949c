/** The HTTP API that the page, the terminal and agents query. */
import { HttpError } from './http-error.js';
import { listErrors } from './query/errors.js';
import { filtersOf } from './query/filters.js';
import { listArrivals, listRecords, listUnits } from './query/listings.js';
import { listRoutes } from './query/routes.js';
import { findStory, storyOf } from './query/story.js';
import type { Store } from './store/store.js';
import { storyFile } from './story-file.js';

export interface Reply {
  type: string;
  body: string | Buffer;
}

export const json = (value: unknown): Reply => ({
  type: 'application/json',
  body: JSON.stringify(value),
});

const LISTS = new Map<string, (store: Store, query: URLSearchParams) => unknown>([
  ['/api/errors', (store, query) => listErrors(store, filtersOf(query))],
  ['/page/summary', (store) => store.summary()],
  ['/page/units', (store, query) => listUnits(store, filtersOf(query))],
  ['/page/records', (store, query) => listRecords(store, filtersOf(query))],
  ['/page/routes', (store, query) => listRoutes(store, filtersOf(query))],
  ['/page/arrivals', (store, query) => listArrivals(store, filtersOf(query), query.get('cursor'))],
]);

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new HttpError(400, 'The ID is not percent-encoded correctly.');
  }
}

/** @throws HttpError */
export function answer(store: Store, path: string, query: URLSearchParams): Reply {
  const list = LISTS.get(path);
  if (list) {
    if (path === '/api/errors' || query.has('error')) {
      store.updateFailures();
    }
    return json(list(store, query));
  }
  const inPath = /^\/api\/correlations\/(.+)$/.exec(path)?.[1];
  // Also in the query, since clients resolve a path that ends in an ID such as `..`.
  const id = path === '/page/story' ? query.get('id') : inPath && decoded(inPath);
  if (!id) {
    throw new HttpError(404, 'There is no such page.');
  }
  const found = findStory(store, id);
  return query.get('format') === 'otlp'
    ? { type: 'application/jsonl', body: storyFile(found.items) }
    : json(storyOf(found));
}
