import type { Listing, RecordRow, Story, Summary, UnitRow } from '../src/model.js';
import { button, byId, type Child, element, refill } from './dom.js';
import { colorOf } from './format.js';
import { onKey } from './keyboard.js';
import { nothingFound, nothingYet, recordRows, unitRows } from './list-view.js';
import { FILTERS, linkTo, route } from './route.js';
import { storyView } from './story-view.js';

const POLL_INTERVAL_MS = 1_000;
const TYPING_PAUSE_MS = 150;
const ROWS_AT_A_TIME = 200;

const filters = byId<HTMLFormElement>('filters');
const control = (name: string) => filters.elements.namedItem(name) as HTMLInputElement;
let limit = ROWS_AT_A_TIME;
let isPaused = false;
let drawn = { version: '', list: '', story: '' };
let latestDraw = 0;

/** As text, so that an unchanged answer is not drawn again, which would undo a selection. */
async function load(path: string): Promise<string> {
  const response = await fetch(path);
  return response.ok ? response.text() : '';
}

async function draw(onlyIfNew = false): Promise<void> {
  try {
    const summary: Summary = JSON.parse(await load('page/summary'));
    drawSummary(summary);
    if (onlyIfNew && summary.version === drawn.version) {
      return;
    }
    const thisDraw = ++latestDraw;
    const query = route();
    const id = query.get('story');
    const isLogs = query.get('view') === 'records';
    const [list, story] = await Promise.all([
      load(`page/${isLogs ? 'records' : 'units'}?${query}&limit=${limit}`),
      id ? load(`api/correlations/${encodeURIComponent(id)}`) : '',
    ]);
    if (thisDraw !== latestDraw) {
      return;
    }
    if (!onlyIfNew || list !== drawn.list || !JSON.parse(list).rows.length) {
      refill(byId('list'), ...listView(JSON.parse(list), isLogs, summary));
    }
    if (!onlyIfNew || story !== drawn.story) {
      drawStory(id, story);
    }
    drawn = { version: summary.version, list, story };
  } catch {
    byId('status').textContent =
      'The viewer is not running. Start it again with npx telemetry view.';
  }
}

function drawSummary({ services, records, spans, evicted }: Summary): void {
  const count = (number: number, what: string) => `${number.toLocaleString('en')} ${what}`;
  const counts = [
    count(records, 'records'),
    count(spans, 'spans'),
    ...(evicted > 0 ? [count(evicted, 'evicted')] : []),
  ];
  byId('status').textContent = counts.join(' · ');
  // In the order of their names, so that a service has the same colour after a reload.
  services.forEach(colorOf);
  const select = filters.querySelector('select') as HTMLSelectElement;
  const chosen = route().get('service') ?? '';
  const names = [...new Set(['', ...services, chosen])];
  if (
    names.join('\n') !== Array.from(select.options, ({ value }) => value).join('\n') ||
    select.length === 0
  ) {
    select.replaceChildren(...names.map((name) => new Option(name || 'All services', name)));
    select.value = chosen;
  }
}

function listView(
  listing: Listing<UnitRow & RecordRow>,
  isLogs: boolean,
  summary: Summary,
): Child[] {
  if (summary.records + summary.spans === 0) {
    return [nothingYet()];
  }
  if (listing.rows.length === 0) {
    if (FILTERS.some((name) => name !== 'traced' && route().has(name))) {
      return [
        nothingFound(
          'Nothing matches these filters.',
          'Clear them',
          Object.fromEntries(FILTERS.map((name) => [name, ''])),
        ),
      ];
    }
    return isLogs
      ? [
          nothingFound('No record is outside a trace.', 'Show those inside traces', {
            traced: 'on',
          }),
        ]
      : [
          nothingFound('No request or job has ended yet.', 'Show the logs', {
            view: 'records',
            traced: 'on',
          }),
        ];
  }
  const showMore = () => {
    limit += ROWS_AT_A_TIME;
    void draw();
  };
  return [
    ...(isLogs ? recordRows(listing) : unitRows(listing)),
    listing.hasMore && button('Show older', showMore, 'more'),
  ];
}

function drawStory(id: string | null, json: string): void {
  const pane = byId('story');
  pane.hidden = !id;
  if (json) {
    refill(pane, ...storyView(JSON.parse(json) as Story, () => drawStory(id, json)));
  } else {
    refill(
      pane,
      element(
        'div',
        'empty',
        `Nothing with the ID ${id} has been received, or it has been evicted.`,
      ),
    );
  }
}

function onRoute(): void {
  const query = route();
  const view = query.get('view') === 'records' ? 'records' : 'units';
  for (const name of FILTERS) {
    control(name).checked = query.has(name);
    control(name).value = control(name).type === 'checkbox' ? 'on' : (query.get(name) ?? '');
  }
  for (const tab of ['units', 'records']) {
    byId(`tab-${tab}`).ariaCurrent = String(tab === view);
    byId<HTMLAnchorElement>(`tab-${tab}`).href = linkTo({ view: tab, story: '', span: '' });
  }
  byId('traced').hidden = view !== 'records';
  void draw();
}

let typing: number | undefined;
filters.addEventListener('input', () => {
  const values = new FormData(filters);
  // Replaced, so that the back button does not step through every letter.
  history.replaceState(
    null,
    '',
    linkTo(Object.fromEntries(FILTERS.map((name) => [name, String(values.get(name) ?? '')]))),
  );
  limit = ROWS_AT_A_TIME;
  clearTimeout(typing);
  typing = setTimeout(onRoute, TYPING_PAUSE_MS);
});
filters.addEventListener('submit', (event) => event.preventDefault());

byId('pause').addEventListener('click', () => {
  isPaused = !isPaused;
  byId('pause').ariaPressed = String(isPaused);
});

const { dataset } = document.documentElement;
dataset.theme = localStorage.getItem('theme') ?? '';
byId('theme').addEventListener('click', () => {
  const isDark = dataset.theme
    ? dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem('theme', dataset.theme);
});

async function poll(): Promise<void> {
  if (!isPaused && !document.hidden) {
    await draw(true);
  }
  setTimeout(poll, POLL_INTERVAL_MS);
}

addEventListener('keydown', onKey);
addEventListener('hashchange', onRoute);
onRoute();
setTimeout(poll, POLL_INTERVAL_MS);
