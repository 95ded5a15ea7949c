import { duration, moment, percent } from '../src/analysis/format.js';
import type { RouteListing, RouteRow } from '../src/model.js';
import { element, link } from './dom.js';
import { colorOf, serviceLabel } from './format.js';
import { linkTo, NO_STORY } from './route.js';

/** So that one request beside thousands still shows. */
const MIN_BAR_PERCENT = 12;

/** A bar for each step of time, with its failures on top in red. */
function chart({ chart: steps, service }: RouteRow, { start, end }: RouteListing): HTMLElement {
  const most = Math.max(...steps.map(({ count }) => count));
  const bars = steps.map(({ count, failed, p95Ms }, index) => {
    const bar = element('span');
    if (count > 0) {
      const time = moment(start + ((end - start) * index) / steps.length);
      bar.style.height = `${Math.max(MIN_BAR_PERCENT, (100 * count) / most)}%`;
      bar.style.setProperty('--failed', `${(100 * failed) / count}%`);
      bar.title = `${time}: ${count}, ${failed} failed, p95 ${duration(p95Ms)}`;
    }
    return bar;
  });
  const made = element('span', `chart ${colorOf(service)}`, ...bars);
  made.role = 'img';
  made.ariaLabel = `Count from ${moment(start)} to ${moment(end)}`;
  return made;
}

function routeLine(row: RouteRow, listing: RouteListing): HTMLElement {
  const { service, route, slowest } = row;
  const name = link(linkTo({ view: 'units', service, route, ...NO_STORY }), 'name', route);
  name.title = route;
  name.dataset.key = `${service}/${route}`;
  const isEstimate = row.count !== row.received;
  const count = element(
    'span',
    'count',
    `${isEstimate ? '~' : ''}${row.count.toLocaleString('en')}`,
  );
  count.title = isEstimate ? `Estimated from a sample of ${row.received}` : '';
  const story = linkTo({ story: slowest.storyId, span: slowest.spanId, line: '' });
  return element(
    'div',
    'route',
    serviceLabel(service),
    name,
    count,
    element('span', row.failureRate > 0 ? 'failed' : 'category', percent(row.failureRate)),
    element('span', '', duration(row.medianMs)),
    element('span', '', duration(row.p95Ms)),
    chart(row, listing),
    link(story, 'slowest', duration(slowest.durationMs)),
  );
}

export function routeRows(listing: RouteListing): HTMLElement[] {
  const since = `Since ${moment(listing.start).slice(0, -3)}`;
  const head = ['Service', 'Route or job', 'Count', 'Failed', 'Median', 'p95', since, 'Slowest'];
  return [
    element('div', 'route head', ...head.map((title) => element('span', '', title))),
    ...listing.rows.map((row) => routeLine(row, listing)),
  ];
}
