import type { Listing, RecordRow, UnitRow } from '../src/model.js';
import { element } from './dom.js';
import { clockTime, duration, serviceLabel } from './format.js';
import { recordLine } from './record-line.js';
import { linkTo, route } from './route.js';

const openRecords = new Set<string>();

export function unitRows({ rows }: Listing<UnitRow>): HTMLElement[] {
  const current = route().get('span');
  const head = ['Time', 'Service', 'Request or job', 'Status', 'Duration'].map((title) =>
    element('span', '', title),
  );
  const lines = rows.map((row) => {
    const line = element(
      'a',
      'unit',
      element('time', '', clockTime(row.start)),
      serviceLabel(row.service),
      element('span', 'name', row.name),
      element(
        'span',
        `status ${row.failed ? 'failed' : /^4\d\d$/.test(row.status) ? 'refused' : 'ok'}`,
        row.status,
      ),
      element('span', 'duration', duration(row.durationMs)),
    );
    line.href = linkTo({ story: row.storyId, span: row.spanId });
    line.title = row.name;
    line.dataset.key = row.spanId;
    line.ariaCurrent = String(row.spanId === current);
    return line;
  });
  return [element('div', 'unit head', ...head), ...lines];
}

export function recordRows({ rows }: Listing<RecordRow>): HTMLElement[] {
  return rows.map((row) => {
    const story = row.correlationId ?? row.traceId;
    const link = story === undefined ? undefined : element('a', '', 'Open its story');
    link?.setAttribute('href', linkTo({ story, span: row.spanId }));
    return recordLine(
      row,
      String(row.id),
      openRecords,
      [element('time', '', clockTime(row.time)), serviceLabel(row.service)],
      link,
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

export function nothingFound(
  text: string,
  label: string,
  changes: Record<string, string>,
): HTMLElement {
  const link = element('a', '', label);
  link.href = linkTo(changes);
  return element('div', 'empty', element('p', '', text), link);
}
