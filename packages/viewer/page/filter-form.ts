/** Keeps the form of filters and the address in step. */
import { clipped } from '../src/analysis/format.js';
import type { Summary } from '../src/model.js';
import { byId, link } from './dom.js';
import {
  activeFilters,
  currentView,
  isSearching,
  linkTo,
  NO_FILTERS,
  route,
  VIEWS,
} from './route.js';

const TYPING_PAUSE_MS = 250;
/** What each filter's chip says. The order, and the records inside traces, hide nothing. */
const CHIPS: Record<string, string> = {
  text: 'Text',
  service: 'Service',
  release: 'Release',
  user: 'User',
  field: 'Field',
  correlation: 'ID',
  route: 'Route',
  error: 'Error group',
  level: 'Level',
  failed: 'Failed only',
  status: 'Status',
  min: 'At least',
  max: 'At most',
  since: 'Since',
  until: 'Until',
};
const MAX_CHIP_CHARS = 60;
/** For each list, the label of each order that it has. */
const ORDERS: Record<string, Record<string, string>> = {
  units: {
    '': 'Newest first',
    oldest: 'Oldest first',
    slowest: 'Slowest first',
    fastest: 'Fastest first',
  },
  errors: { '': 'Most frequent first', newest: 'Latest first', oldest: 'Oldest first' },
  routes: { '': 'Busiest first', slowest: 'Slowest p95 first', fastest: 'Fastest p95 first' },
  records: { '': 'Newest first', oldest: 'Oldest first' },
};

const form = byId<HTMLFormElement>('filters');

function setOptions(name: string, options: [value: string, label: string][]): void {
  const select = form.elements.namedItem(name) as HTMLSelectElement;
  const current = Array.from(select.options, ({ value, label }) => [value, label]);
  // Replacing them would close a list that is open.
  if (JSON.stringify(current) !== JSON.stringify(options)) {
    select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  }
  const chosen = route().get(name) ?? '';
  select.value = options.some(([value]) => value === chosen) ? chosen : '';
}

export function drawChoices({ services, releases }: Summary): void {
  for (const [name, values] of [
    ['service', services],
    ['release', releases],
  ] as const) {
    const choices = new Set(['', ...values, route().get(name) ?? '']);
    setOptions(
      name,
      Array.from(choices, (choice) => [choice, choice || `All ${name}s`]),
    );
  }
}

function chip([name, value]: [string, string]): HTMLElement {
  const text = name === 'failed' ? '' : `: ${clipped(value, MAX_CHIP_CHARS)}`;
  const made = link(linkTo({ [name]: '' }), '', `${CHIPS[name]}${text} ×`);
  made.title = 'Remove this filter';
  return made;
}

export function drawFilters(): void {
  const active = activeFilters();
  // The route and the error group are set by links, and have no control.
  for (const input of form.querySelectorAll<HTMLInputElement>('[name]')) {
    const { name } = input;
    input.checked = active.has(name);
    input.value = input.type === 'checkbox' ? 'on' : (active.get(name) ?? '');
    (input.closest('label') ?? input).hidden =
      !VIEWS[currentView()].includes(name) || (name === 'traced' && isSearching());
  }
  setOptions('sort', Object.entries(ORDERS[currentView()] ?? {}));
  const chips = [...active].filter(([name, value]) => name in CHIPS && value !== '').map(chip);
  byId('chips').replaceChildren(
    ...chips,
    ...(chips.length > 1 ? [link(linkTo(NO_FILTERS), 'clear', 'Clear all')] : []),
  );
}

export function watchFilters(onChange: () => void): void {
  let typing: number | undefined;
  form.addEventListener('input', (event) => {
    const { name, type, checked, value } = event.target as HTMLInputElement;
    // Replaced, so that the back button does not step through every letter.
    history.replaceState(
      null,
      '',
      linkTo({ [name]: type === 'checkbox' && !checked ? '' : value }),
    );
    clearTimeout(typing);
    typing = setTimeout(onChange, TYPING_PAUSE_MS);
  });
  form.addEventListener('submit', (event) => event.preventDefault());
  const more = byId('more-filters');
  more.addEventListener('click', () => {
    more.ariaExpanded = String(more.ariaExpanded !== 'true');
  });
}
