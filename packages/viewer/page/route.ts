/** All that the page shows follows from the address, so any view can be linked to. */

const SEARCHES = ['text', 'field', 'correlation', 'user'];
const EVERYWHERE = [...SEARCHES, 'service', 'release', 'since', 'until'];
const OF_UNITS = [
  ...EVERYWHERE,
  'level',
  'failed',
  'status',
  'min',
  'max',
  'sort',
  'route',
  'error',
];

/** Each list, and the filters that it takes. */
export const VIEWS = {
  units: OF_UNITS,
  errors: [...EVERYWHERE, 'failed', 'sort'],
  routes: [...EVERYWHERE, 'status', 'min', 'max', 'sort'],
  records: [...EVERYWHERE, 'level', 'failed', 'traced', 'sort', 'error'],
};
export type View = keyof typeof VIEWS;

const FILTERS = [...OF_UNITS, 'traced'];

export const NO_FILTERS = Object.fromEntries(FILTERS.map((name) => [name, '']));

export const NO_STORY = { story: '', span: '', line: '' };

export function currentView(): View {
  const view = route().get('view') ?? '';
  return Object.hasOwn(VIEWS, view) ? (view as View) : 'units';
}

/** The address's filters that the current list takes. The others stay in it for other lists. */
export const activeFilters = () =>
  new URLSearchParams([...route()].filter(([name]) => VIEWS[currentView()].includes(name)));

/** Whoever searches the logs wants the record, wherever it is. */
export const isSearching = () => SEARCHES.some((name) => route().get(name)?.trim());

export const route = () => new URLSearchParams(location.hash.slice(1));

/** The address with some parts changed. An empty value removes its part. */
export function linkTo(changes: Record<string, string | undefined>): string {
  const next = route();
  for (const [name, value] of Object.entries(changes)) {
    if (value) {
      next.set(name, value);
    } else {
      next.delete(name);
    }
  }
  return `#${next}`;
}
