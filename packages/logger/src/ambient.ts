/** The fields that a record gets from where it is made, redacted once and not for each record. */
import {
  addFields,
  type Echoes,
  hasFields,
  type SafeFields,
  type Walk,
} from '@org/telemetry-redact';
import type { Scope } from '@org/telemetry-scope';
import { pipeline } from './pipeline.js';
import { guarded } from './self-log.js';

export interface Snapshot {
  source: object;
  redactor: unknown;
  fields: SafeFields;
  size: number;
  /** What was hidden in it, for the records that it becomes part of. */
  echoes: Echoes | undefined;
  /** That of the known secrets, when `fields` were last searched for them. */
  version: number;
}

/** `last` if it still holds, else a new redacted copy of `source`. */
export function snapshotOf(source: object, last?: Snapshot): Snapshot {
  const { redactor } = pipeline;
  if (last?.source === source && last.redactor === redactor) {
    return upToDate(last);
  }
  const walk = redactor.walk();
  const { version } = redactor.known;
  const fields = walk.fields(source);
  return { source, redactor, fields, size: walk.size, echoes: walk.echoes, version };
}

/** The copy is searched again, and not the source, which may have changed since. */
function upToDate(snapshot: Snapshot): Snapshot {
  const { redactor } = pipeline;
  if (snapshot.version !== redactor.known.version) {
    snapshot.version = redactor.known.version;
    snapshot.fields = redactor.hideKnown(snapshot.fields);
  }
  return snapshot;
}

export function scopeSnapshot(scope: Scope): Snapshot {
  const snapshot = snapshotOf(scope.fields(), scope.redactedFields as Snapshot | undefined);
  scope.redactedFields = snapshot;
  return snapshot;
}

const constants = new WeakMap<object, Snapshot>();

/** A new object with the enrichers' fields, then the scope's, then `bindings`. Later ones win. */
export function ambientFields(
  walk: Walk,
  scope: Scope | undefined,
  bindings?: Snapshot,
): SafeFields {
  let fields: SafeFields | undefined;
  for (const enricher of pipeline.enrichers) {
    if (typeof enricher === 'function') {
      fields = walk.fields(guarded('an enricher threw and was skipped', enricher) ?? {}, fields);
    } else {
      const snapshot = snapshotOf(enricher, constants.get(enricher));
      constants.set(enricher, snapshot);
      fields = withSnapshot(fields, snapshot, walk);
    }
  }
  fields = withSnapshot(
    fields,
    scope && hasFields(scope.fields()) ? scopeSnapshot(scope) : undefined,
    walk,
  );
  return withSnapshot(fields, bindings, walk) ?? {};
}

function withSnapshot(fields: SafeFields | undefined, snapshot: Snapshot | undefined, walk: Walk) {
  if (!snapshot?.size) {
    return fields;
  }
  walk.size += snapshot.size;
  walk.adopt(snapshot.echoes);
  return addFields(fields ?? {}, upToDate(snapshot).fields);
}
