import { clipped, counted, moment, routeName } from '../src/analysis/format.js';
import type { Effect, ErrorGroup, Listing, Tally } from '../src/model.js';
import { type Child, element, expandable, link } from './dom.js';
import { marked, serviceLabel, shortFrame } from './format.js';
import { linkTo, NO_STORY } from './route.js';
import { stackView } from './stack-view.js';

/** In the line of a group. Opened, it lists more. */
const ROUTES_IN_LINE = 3;
const MAX_ROUTE_CHARS = 80;
const SECTIONS: Record<Effect, [title: string, color: string]> = {
  failed: ['Not handled', 'failed'],
  warning: ['Warnings about the process', 'refused'],
  handled: ['Handled: the story did not fail', 'note'],
};

const openGroups = new Set<string>();

/** Text, fields and a service chose the group, and need not be true of each of its requests. */
const storiesOf = ({ id, storyId, open }: ErrorGroup, changes = {}) =>
  linkTo({
    ...NO_STORY,
    ...{ error: id, text: '', field: '', service: '', failed: '' },
    ...(storyId && open.length === 0 ? { view: 'units' } : { view: 'records', traced: 'on' }),
    ...changes,
  });

function tallied<Value>(
  title: string,
  { total, top }: Tally<Value>,
  label: (value: Value) => Child,
): Child[] {
  const rows = top.map((one) => element('div', '', label(one), ` ${one.count}×`));
  const more = total > top.length && `and ${total - top.length} more`;
  return total > 0 ? [element('dt', '', title), element('dd', '', ...rows, more)] : [];
}

function groupDetails(group: ErrorGroup): HTMLElement {
  const open = group.open.map(({ name, storyId }) =>
    element('div', '', storyId ? link(linkTo({ ...NO_STORY, story: storyId }), '', name) : name),
  );
  return element(
    'div',
    'details',
    stackView(group.stack ?? `${group.type}: ${group.message}`),
    element(
      'dl',
      '',
      ...(open.length > 0
        ? [element('dt', '', 'Unfinished'), element('dd', '', ...open)]
        : tallied('Routes and jobs', group.routes, ({ service, route }) =>
            element('span', '', serviceLabel(service), ' ', route),
          )),
      ...tallied('Users', group.users, ({ id }) => link(storiesOf(group, { user: id }), '', id)),
      ...tallied('Releases', group.releases, ({ release }) =>
        link(storiesOf(group, { release }), '', release),
      ),
      element('dt', '', 'Fingerprint'),
      element('dd', '', group.id),
    ),
  );
}

function groupLine(group: ErrorGroup): HTMLElement {
  const { id, storyId, spanId, frames, routes, users, releases, handled, count } = group;
  const fact = (text: string) => element('span', '', text);
  const names = routes.top
    .slice(0, ROUTES_IN_LINE)
    .map((one) => clipped(routeName(group, one), MAX_ROUTE_CHARS));
  const more = routes.total > names.length ? ` and ${routes.total - names.length} more` : '';
  const summary = element(
    'summary',
    'group',
    element('span', `status ${SECTIONS[group.effect][1]}`, count.toLocaleString('en')),
    element('span', 'message', element('strong', '', group.type), ' ', ...marked(group.message)),
    frames[0] !== undefined && element('code', '', shortFrame(frames[0])),
    element(
      'span',
      'facts',
      ...group.services.map(serviceLabel),
      fact(`first ${moment(group.first)}`),
      fact(`last ${moment(group.last)}`),
      handled > 0 && handled < count && fact(`${handled} handled`),
      users.total > 0 && fact(counted(users.total, 'user')),
      releases.total > 1 && fact(counted(releases.total, 'release')),
      releases.total === 1 &&
        element(
          'span',
          group.isNew ? 'status refused' : '',
          group.isNew && 'new in ',
          releases.top[0]?.release,
        ),
      releases.total > 1 && group.isNew && element('span', 'status refused', 'new'),
    ),
    element(
      'span',
      'facts',
      names.length > 0 && element('span', 'routes', `in ${names.join(', ')}${more}`),
      storyId && link(linkTo({ ...NO_STORY, story: storyId, span: spanId }), '', 'Latest story'),
      link(storiesOf(group), '', storyId && group.open.length === 0 ? 'All stories' : 'Records'),
    ),
  );
  return expandable(id, openGroups, summary, () => groupDetails(group));
}

export const errorRows = ({ rows }: Listing<ErrorGroup>) =>
  rows.flatMap((group, index) => [
    group.effect !== rows[index - 1]?.effect && element('h2', 'section', SECTIONS[group.effect][0]),
    groupLine(group),
  ]);
