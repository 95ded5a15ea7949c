import type { ErrorGroup, Listing, Summary } from '../src/model.js';
import { button, byId, type Child, element } from './dom.js';
import { errorRows } from './errors-view.js';
import { drawChoices, drawFilters, watchFilters } from './filter-form.js';
import { colorOf } from './format.js';
import { onKey } from './keyboard.js';
import { noStory, nothingFound, nothingYet, recordRows, unitRows } from './list-view.js';
import { redraw, redrawInPlace } from './redraw.js';
import {
  activeFilters,
  currentView,
  isSearching,
  linkTo,
  NO_FILTERS,
  NO_STORY,
  route,
  VIEWS,
  type View,
} from './route.js';
import { routeRows } from './routes-view.js';
import { storyPath } from './story-notes.js';
import { drawStory, forgetStory } from './story-view.js';

const POLL_INTERVAL_MS = 1_000;
/** The page waits this many times as long as an answer took, so that the viewer can receive. */
const BACKOFF_FACTOR = 4;
const ROWS_AT_A_TIME = 200;
const MAX_ROWS = 5_000;

/** Each list: where it comes from, how it is drawn, and what stands in place of an empty one. */
const LISTS = {
  units: {
    path: 'page/units',
    rows: unitRows,
    none: () =>
      nothingFound('No request or job has ended yet.', 'Show the logs', {
        view: 'records',
        traced: 'on',
      }),
  },
  errors: {
    path: 'api/errors',
    rows: errorRows,
    none: () => nothingFound('Nothing has failed.', 'Show the requests', { view: 'units' }),
  },
  routes: { path: 'page/routes', rows: routeRows, none: (): HTMLElement => LISTS.units.none() },
  records: {
    path: 'page/records',
    rows: recordRows,
    none: () =>
      nothingFound('No record is outside a trace.', 'Show those inside traces', { traced: 'on' }),
  },
};

let limit = ROWS_AT_A_TIME;
let isPaused = false;
let drawn = { version: '', question: '', list: '', story: '' };
let latestDraw = 0;

/** With its text, so that an unchanged answer is not drawn again. */
async function load(path: string, request?: RequestInit) {
  const response = await fetch(path, request);
  const text = await response.text();
  return { text, problem: response.ok ? undefined : String(JSON.parse(text).message) };
}

function showProblem(problem: string | undefined): void {
  byId('problem').hidden = problem === undefined;
  byId('problem').textContent = problem ?? '';
}

async function draw(onlyIfNew = false): Promise<void> {
  try {
    const summary: Summary = JSON.parse((await load('page/summary')).text);
    drawSummary(summary);
    if (onlyIfNew && summary.version === drawn.version) {
      return;
    }
    const thisDraw = ++latestDraw;
    const [view, id] = [currentView(), route().get('story')];
    const question = `${LISTS[view].path}?${activeFilters()}${isSearching() ? '&traced' : ''}`;
    const [list, story] = await Promise.all([
      load(`${question}&limit=${limit}`),
      id ? load(storyPath(id)) : { text: '', problem: undefined },
    ]);
    if (thisDraw !== latestDraw) {
      return;
    }
    // A poll that overtakes a change of the address has to draw that change.
    const isLive = onlyIfNew && drawn.version !== '';
    if (!isLive || list.problem) {
      showProblem(list.problem);
    }
    // First, since it decides how wide the list is.
    byId('story').hidden = !id;
    if (!isLive || list.text !== drawn.list || byId('list').querySelector('.empty')) {
      const rows = list.problem ? [] : listView(view, JSON.parse(list.text), summary);
      drawList(rows, isLive, question !== drawn.question);
    }
    if (!isLive || story.text !== drawn.story) {
      showStory(id, story, isLive);
    }
    drawn = { version: summary.version, question, list: list.text, story: story.text };
  } catch {
    byId('status').textContent =
      'The viewer is not running. Start it again with npx telemetry view.';
  }
}

function drawSummary(summary: Summary): void {
  const { services, records, spans, evicted } = summary;
  const count = (number: number, what: string) => `${number.toLocaleString('en')} ${what}`;
  const counts = [
    count(records, 'records'),
    count(spans, 'spans'),
    ...(evicted > 0 ? [count(evicted, 'evicted')] : []),
  ];
  byId('status').textContent = counts.join(' · ');
  // In the order of their names, so that a service has the same colour after a reload.
  services.forEach(colorOf);
  drawChoices(summary);
}

function listView(view: View, answer: Listing<unknown> | ErrorGroup[], summary: Summary): Child[] {
  const listing = Array.isArray(answer)
    ? { rows: answer, hasMore: answer.length >= limit }
    : answer;
  if (summary.records + summary.spans === 0) {
    return [nothingYet()];
  }
  if (listing.rows.length === 0) {
    const isFiltered = [...activeFilters().keys()].some((name) => !/^(?:traced|sort)$/.test(name));
    return [
      isFiltered
        ? nothingFound('Nothing matches these filters.', 'Clear them', NO_FILTERS)
        : LISTS[view].none(),
    ];
  }
  const showMore = () => {
    limit += ROWS_AT_A_TIME;
    void draw();
  };
  const isByAge = (view === 'units' || view === 'records') && !route().has('sort');
  return [
    ...LISTS[view].rows(listing as never),
    listing.hasMore &&
      (limit < MAX_ROWS
        ? button(isByAge ? 'Show older' : 'Show more', showMore, 'more')
        : element('p', 'more note', 'There are more. A filter will find them.')),
  ];
}

function drawList(rows: Child[], isLive: boolean, isOther: boolean): void {
  const [pane, news] = [byId('list'), byId('list-news')];
  const { scrollTop } = pane;
  const isWaiting = isLive && !redrawInPlace(pane, rows);
  if (!isLive) {
    redraw(pane, rows, isOther);
  }
  // What is new may also be out of sight, above the row that was kept in place.
  news.hidden = !isLive || (news.hidden && !isWaiting && pane.scrollTop <= scrollTop);
  pane.onscroll = () => {
    news.hidden ||= !isWaiting && pane.scrollTop === 0;
  };
}

function showStory(id: string | null, answer: Awaited<ReturnType<typeof load>>, isLive: boolean) {
  const isWaiting = id && !answer.problem && !drawStory(JSON.parse(answer.text), isLive);
  byId('story-news').hidden = !isWaiting;
  // A story that is evicted while it is read stays on the page.
  if (!id || (answer.problem && !(isLive && byId('story').querySelector('.heading')))) {
    forgetStory();
    const why = id && noStory(id, answer.problem ?? '', JSON.parse(answer.text).matches);
    redraw(byId('story'), [why || undefined], true);
  }
}

byId('story-news').addEventListener('click', () => draw());
byId('list-news').addEventListener('click', () => {
  drawn.question = '';
  void draw();
});

function onRoute(): void {
  drawFilters();
  for (const tab of Object.keys(VIEWS)) {
    byId(`tab-${tab}`).ariaCurrent = String(tab === currentView());
    byId<HTMLAnchorElement>(`tab-${tab}`).href = linkTo({ view: tab, ...NO_STORY });
  }
  drawn.version = '';
  void draw();
}

watchFilters(() => {
  limit = ROWS_AT_A_TIME;
  onRoute();
});

const chooser = byId<HTMLInputElement>('file');
byId('open').addEventListener('click', () => chooser.click());
chooser.addEventListener('change', async () => {
  const [file] = chooser.files ?? [];
  if (file) {
    const headers = { 'Content-Type': 'application/jsonl' };
    const sent = load('page/open', { method: 'POST', headers, body: file });
    const { text, problem } = await sent.catch((error) => ({ text: '', problem: String(error) }));
    chooser.value = '';
    showProblem(problem && `${file.name}: ${problem}`);
    if (!problem) {
      location.hash = linkTo({ ...NO_STORY, story: JSON.parse(text).id });
    }
  }
});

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
  const started = performance.now();
  if (!isPaused && !document.hidden) {
    await draw(true);
  }
  setTimeout(poll, Math.max(POLL_INTERVAL_MS, BACKOFF_FACTOR * (performance.now() - started)));
}

addEventListener('keydown', onKey);
addEventListener('hashchange', onRoute);
onRoute();
setTimeout(poll, POLL_INTERVAL_MS);
