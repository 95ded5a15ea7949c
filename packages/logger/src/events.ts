import type { Context } from '@opentelemetry/api';
import { addFields, type SafeFields, type Walk } from '@org/telemetry-redact';
import { emit } from './emit.js';
import type { Level } from './levels.js';
import { categoryNamed } from './pipeline.js';

/** A record that the SDK makes itself, such as that of a crash. */
interface SdkEvent {
  category: string;
  level: Level;
  eventName: string;
  /** It has happened earlier, so it is not late even if its request or job has ended. */
  wasHeld?: boolean;
  /** Called only if the record is wanted. Both parts must be redacted. */
  describe(walk: Walk): { message: string; fields?: SafeFields };
  /** Anything that was thrown. */
  error?: unknown;
}

export function emitEvent(event: SdkEvent, context: Context): void {
  emit(categoryNamed(event.category), event.level, context, (draft, walk) => {
    const { record } = draft;
    draft.isUrgent = true;
    draft.isLate &&= !event.wasHeld;
    record.eventName = event.eventName;
    record.error = event.error === undefined ? undefined : walk.error(event.error);
    const { message, fields = {} } = event.describe(walk);
    record.message = message;
    addFields(record.fields, fields);
  });
}
