import { clipped } from '../src/analysis/format.js';
import type { StoryRecord } from '../src/model.js';
import { detailsOf } from './details.js';
import { type Child, element, expandable } from './dom.js';
import { marked } from './format.js';

/** The start of a long message. The whole of it is among the fields. */
const MAX_LINE_CHARS = 400;
const MAX_LINES = 4;

/** @param lead What stands in front of the level, such as the time. */
export function recordLine(
  record: StoryRecord,
  key: string,
  open: Set<string>,
  lead: Child[],
  link?: Child,
): HTMLElement {
  const { attributes, level, message } = record;
  const has = (pattern: RegExp) => Object.keys(attributes).some((name) => pattern.test(name));
  const badge = (kind: string, text = kind) => element('span', `badge ${kind}`, text);
  const start = clipped(message, MAX_LINE_CHARS).split('\n', MAX_LINES).join('\n');
  const isLong = start !== message;
  const summary = element(
    'summary',
    `record ${level}`,
    ...lead,
    element('span', 'level', level),
    element(
      'span',
      'message',
      ...marked(isLong ? start.replace(/…?$/, '…') : message),
      attributes.replayed === true && badge('replayed'),
      attributes.after_end === true && badge('late', 'after the end'),
      has(/^http\.\w+\.body\.content$/) && badge('body'),
      has(/^exception\.stacktrace$/) && badge('stack'),
    ),
    element('span', 'category', record.category),
    link,
  );
  return expandable(key, open, summary, () =>
    detailsOf(attributes, {
      message: isLong ? message : undefined,
      event: record.eventName,
      trace_id: record.traceId,
    }),
  );
}
