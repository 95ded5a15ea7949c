/** What stands above a story's waterfall: its heading, its failures and its findings. */
import { clipped, counted, duration, moment } from '../src/analysis/format.js';
import { recordCount, tokenTotals } from '../src/analysis/lines.js';
import type { Finding, Story, StoryFailure } from '../src/model.js';
import { button, element, link } from './dom.js';
import { marked, serviceLabel, shortFrame } from './format.js';
import { linkTo, NO_STORY } from './route.js';

const MAX_HEADLINE_CHARS = 400;
const FAILURE_TITLES = { failed: 'Failed', warning: 'Warning', handled: 'Handled' };
const FINDING_TITLES = {
  'repeated-call': 'Repeated',
  'sequential-calls': 'In sequence',
  retry: 'Retried',
  'pool-wait': 'Pool wait',
};

export const storyPath = (id: string) => `page/story?${new URLSearchParams({ id })}`;

export function heading(story: Story): HTMLElement {
  const facts = [
    moment(story.start),
    duration(story.durationMs),
    counted(story.spans.length, 'span'),
    counted(recordCount(story), 'record'),
    ...tokenTotals(story),
    ...(story.omitted > 0 ? [`${counted(story.omitted, 'item')} left out: too large`] : []),
  ];
  const save = link(`${storyPath(story.id)}&format=otlp`, '', 'Save');
  save.download = `story-${story.id.slice(0, 64).replace(/[^\w-]/g, '_')}.jsonl`;
  return element(
    'div',
    'heading',
    element(
      'h2',
      '',
      element('span', '', clipped(story.name, MAX_HEADLINE_CHARS)),
      story.failed && element('span', 'status failed', 'failed'),
    ),
    link(linkTo(NO_STORY), 'close', 'Close'),
    element(
      'p',
      '',
      element('code', '', story.id),
      ` · ${facts.join(' · ')} · `,
      link(storyPath(story.id), '', 'JSON'),
      ' · ',
      save,
    ),
  );
}

export function failureLine(failure: StoryFailure, onClick: () => void): HTMLElement {
  const { id, effect, count, type, message, frames, thrownAs, service } = failure;
  const text = clipped([type, message].filter(Boolean).join(': '), MAX_HEADLINE_CHARS);
  const line = button('', onClick, effect === 'failed' ? 'failure' : effect);
  line.append(
    element('strong', '', FAILURE_TITLES[effect], count > 1 && ` ${count}×`),
    element('span', '', ...marked(text), ', in ', serviceLabel(service)),
    ...[
      frames[0] && `at ${shortFrame(frames[0])}`,
      thrownAs && `thrown as ${clipped(thrownAs, MAX_HEADLINE_CHARS)}`,
    ].flatMap((note) => (note ? element('code', '', note) : [])),
  );
  line.dataset.key = `${effect}/${id}`;
  return line;
}

export const findingKey = ({ kind, spanIds }: Finding) => `${kind}/${spanIds[0]}`;

export function findingLine(finding: Finding, isChosen: boolean, onClick: () => void): HTMLElement {
  const line = button('', onClick, 'finding');
  line.append(
    element('strong', '', FINDING_TITLES[finding.kind]),
    element('span', '', `${finding.message}, in `, serviceLabel(finding.service)),
    element('code', '', ...marked(finding.subject)),
  );
  line.dataset.key = findingKey(finding);
  line.ariaPressed = String(isChosen);
  return line;
}
