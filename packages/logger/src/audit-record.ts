/** Makes an audit record. It passes by all that `emit` lets drop, hold or fold a record. */
import { randomUUID } from 'node:crypto';
import type { Context } from '@opentelemetry/api';
import { activity, scopeOf, spanContextOf } from '@org/telemetry-scope';
import { ambientFields } from './ambient.js';
import { settleRecord, takeErrorField } from './call.js';
import { newRecord } from './emit.js';
import { explainRecord } from './explain-errors.js';
import type { Output } from './outputs/output.js';
import { categoryNamed, pipeline } from './pipeline.js';
import type { LogRecord } from './record.js';

/** No logger of an app is likely to have it, so an output that takes only this gets nothing else. */
const AUDIT_CATEGORY = 'Telemetry.Audit';

let isMaking = false;

/**
 * The record, and the outputs that take its category at any level.
 *
 * @param sources Objects of fields, of which the later win.
 * @throws If an enricher or a getter calls it again.
 */
export function makeAuditRecord(
  name: string,
  sources: readonly object[],
  context: Context,
): { record: LogRecord; outputs: Output[] } {
  if (isMaking) {
    throw new Error('audit() was called by an enricher or a getter of another audit record');
  }
  isMaking = true;
  try {
    const category = categoryNamed(AUDIT_CATEGORY);
    // Reading it brings the category's outputs up to date.
    void category.floor;
    const scope = scopeOf(context);
    const walk = pipeline.redactor.walk();
    const shownName = walk.text(name);
    const fields = ambientFields(walk, scope, undefined);
    const record = newRecord(category, 'info', fields, scope, spanContextOf(context));
    record.message = shownName;
    record.eventName = shownName;
    for (const source of sources) {
      walk.fields(source, record.fields);
    }
    takeErrorField(record);
    settleRecord(record, walk);
    explainRecord(record);
    // First, since a record that is too large loses its last fields. No field replaces them.
    const own = { audit: true, audit_id: randomUUID() };
    record.fields = { ...own, ...record.fields, ...own };
    activity.publish(false);
    return {
      record,
      outputs: [...category.followers, ...category.others.map(({ output }) => output)],
    };
  } finally {
    isMaking = false;
  }
}
