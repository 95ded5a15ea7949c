/** The span that a client library makes itself for a call to a model. */
import { type Attributes, type Context, type Span, trace } from '@opentelemetry/api';
import { GEN_AI, OPERATIONS } from '@org/telemetry-work';

type LibrarySpan = Span & { attributes: Attributes; instrumentationScope?: { name: string } };

/** `@ai-sdk/otel` feeds the same histogram of durations, except for `generateObject()` and its stream. */
export const isTimedByLibrary = (span: LibrarySpan | undefined) =>
  span?.instrumentationScope?.name === 'gen_ai' && !(GEN_AI.outputType in span.attributes);

/** The span that the client has made for this very call, as Anthropic's does. Ours then stays plain HTTP. */
export function librarySpanIn(caller: Context) {
  const span = trace.getSpan(caller) as LibrarySpan | undefined;
  const { [GEN_AI.requestModel]: model, [GEN_AI.operation]: operation } = span?.attributes ?? {};
  const isAround = operation === OPERATIONS.invokeAgent || operation === OPERATIONS.executeTool;
  return model && !isAround ? span : undefined;
}
