import { duration } from '../src/analysis/format.js';
import { recordKey } from '../src/analysis/lines.js';
import type { Listing, RecordRow, UnitRow } from '../src/model.js';
import { element, link } from './dom.js';
import { serviceLabel, timeLabel } from './format.js';
import { recordLine } from './record-line.js';
import { linkTo, NO_STORY, route } from './route.js';

const openRecords = new Set<string>();

export function unitRows({ rows }: Listing<UnitRow>): HTMLElement[] {
  const current = route().get('span');
  const head = ['Time', 'Service', 'Request or job', 'Status', 'Duration'].map((title) =>
    element('span', '', title),
  );
  const lines = rows.map((row) => {
    const outcome = row.failed
      ? 'failed'
      : /^(?:4\d\d|refused)$/.test(row.status)
        ? 'refused'
        : 'ok';
    const line = link(
      linkTo({ story: row.storyId, span: row.spanId, line: '' }),
      'unit',
      timeLabel(row.start),
      serviceLabel(row.service),
      element('span', 'name', row.name),
      element('span', `status ${outcome}`, row.status),
      element('span', 'duration', duration(row.durationMs)),
    );
    line.title = row.name;
    line.dataset.key = `${row.storyId}/${row.spanId}`;
    line.ariaCurrent = String(row.spanId === current && row.storyId === route().get('story'));
    return line;
  });
  return [element('div', 'unit head', ...head), ...lines];
}

export function recordRows({ rows }: Listing<RecordRow>): HTMLElement[] {
  return rows.map((row) => {
    const story = row.correlationId ?? row.traceId;
    return recordLine(
      row,
      String(row.id),
      openRecords,
      [timeLabel(row.time), serviceLabel(row.service)],
      story
        ? link(linkTo({ story, span: '', line: recordKey(row) }), 'to-story', 'Story')
        : undefined,
    );
  });
}

export function nothingYet(): HTMLElement {
  const endpoint =
    location.port === '4318' ? '' : `OTEL_EXPORTER_OTLP_ENDPOINT=${location.origin} \\\n  `;
  return element(
    'div',
    'empty',
    element('h2', '', 'Waiting for telemetry'),
    element('p', '', 'Start your app with the preload, and send it a request:'),
    element('pre', '', `${endpoint}node --import @org/telemetry/register app.js`),
    element(
      'p',
      '',
      'Any OpenTelemetry SDK can send here too, as OTLP over HTTP. If nothing arrives, run ',
      element('code', '', 'npx telemetry doctor'),
      '.',
    ),
  );
}

/** @param matches The stories that a shortened ID may mean. */
export const noStory = (id: string, problem: string, matches: string[] = []) =>
  element(
    'div',
    'empty',
    element('code', '', id),
    element('p', '', matches.length > 0 ? 'Several stories match:' : problem),
    ...matches.map((story) => element('p', '', link(linkTo({ story }), '', story))),
    link(linkTo(NO_STORY), '', 'Close'),
  );

export function nothingFound(
  text: string,
  label: string,
  changes: Record<string, string>,
): HTMLElement {
  return element('div', 'empty', element('p', '', text), link(linkTo(changes), '', label));
}
