import { moment } from '../src/analysis/format.js';
import type { ErrorGroup, Listing } from '../src/model.js';
import { element, expandable, link } from './dom.js';
import { marked, serviceLabel } from './format.js';
import { linkTo } from './route.js';
import { stackView } from './stack-view.js';

const openGroups = new Set<string>();

/** The function, and its file without the folders that lead to the app. */
const shortFrame = (frame: string) =>
  frame.replace(/(?:file:\/\/)?\/[^()]*\/([^/]+\/[^/]+)$/, '$1');

function groupLine(group: ErrorGroup): HTMLElement {
  const { id, storyId, spanId, frames } = group;
  // Text and fields chose the group, and need not be true of each of its stories.
  const only = { error: id, text: '', field: '', story: '', span: '' };
  const links = storyId
    ? [
        link(linkTo({ story: storyId, span: spanId }), '', 'Latest story'),
        link(linkTo({ ...only, view: 'units' }), '', 'All stories'),
      ]
    : [link(linkTo({ ...only, view: 'records', traced: 'on' }), '', 'Records')];
  const summary = element(
    'summary',
    'group',
    element('span', 'status failed', group.count.toLocaleString('en')),
    element('span', 'message', element('strong', '', group.type), ' ', ...marked(group.message)),
    frames[0] !== undefined && element('code', '', shortFrame(frames[0])),
    element(
      'span',
      'facts',
      ...group.services.map(serviceLabel),
      element('span', '', `first ${moment(group.first)}`),
      element('span', '', `last ${moment(group.last)}`),
      ...links,
    ),
  );
  return expandable(id, openGroups, summary, () =>
    element('div', 'details', stackView(group.stack ?? `${group.type}: ${group.message}`)),
  );
}

export const errorRows = ({ rows }: Listing<ErrorGroup>) => rows.map(groupLine);
