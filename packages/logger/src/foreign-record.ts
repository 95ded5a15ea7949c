import { addFields, hasFields, type SafeFields, type SafeValue } from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { takeErrorField } from './call.js';
import { emit } from './emit.js';
import type { Level } from './levels.js';
import { categoryNamed } from './pipeline.js';
import { renderValue } from './templates/render.js';

/** A line of another logger, redacted already. */
interface ForeignLine {
  category: string;
  level: Level;
  message: SafeValue | undefined;
  /** With the error, if there is one, in `err`. The record takes this object over. */
  fields: SafeFields;
  size: number;
}

/** Takes the line to every output but the console, where its own logger has printed it. */
export function emitForeign({ category, level, message, fields, size }: ForeignLine): void {
  emit(categoryNamed(category), level, activeContext(), (draft, walk) => {
    draft.isForeign = true;
    const ambient = draft.record.fields;
    draft.record.fields = hasFields(ambient) ? addFields(ambient, fields) : fields;
    draft.record.message = renderValue(message ?? '');
    takeErrorField(draft.record);
    walk.size += size;
  });
}
