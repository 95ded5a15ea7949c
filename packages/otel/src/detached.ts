import { createContextKey, ROOT_CONTEXT } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import { runInContext } from '@org/telemetry-scope';

export const IN_PART = createContextKey('@org/telemetry in a processor');
const DETACHED = suppressTracing(ROOT_CONTEXT).setValue(IN_PART, true);

/** What a team's part sets off is not traced, does not come back to it, and keeps no request alive. */
export const runDetached = <Result>(work: () => Result): Result => runInContext(DETACHED, work);
