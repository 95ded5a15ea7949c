/** The failures that a span or record reports, and what makes two of them one group. */
import { type Attributes, isSpan, type Received } from '../model.js';
import { textAt, withoutIds } from './operation.js';
import { topFrames } from './stack.js';
import { closesUnit, hasFailed, outcomeOf } from './unit.js';

const CALL_EVENTS = ['http.client.request', 'rpc.client.call'];

export interface Failure {
  type: string;
  message: string;
  stack: string | undefined;
  frames: string[];
  /** Equal for failures of one cause. */
  cause: string;
  /** Only a failed status, which an exception or a logged error in the same trace would explain. */
  isSymptom: boolean;
}

const messageShape = (message: string) =>
  withoutIds(message).replace(/"[^"]*"|'[^']*'|\S+@\S+|\d+/g, '?');

function exceptionIn(attributes: Attributes): Failure | undefined {
  const [type, message, stack] = ['type', 'message', 'stacktrace'].map((part) =>
    textAt(attributes, `exception.${part}`),
  );
  if ((type ?? message ?? stack) === undefined) {
    return undefined;
  }
  const frames = topFrames(stack ?? '');
  const text = message ?? stack?.split('\n', 1)[0] ?? '';
  return {
    type: type ?? 'Error',
    message: text,
    stack,
    frames,
    // With no frame of the app's, the message is all that tells two causes apart.
    cause: [type, ...(frames.length > 0 ? frames : [messageShape(text)])].join('\n'),
    isSymptom: false,
  };
}

function symptomOf(item: Received): Failure {
  const { route, status } = outcomeOf(item);
  const type = textAt(item.attributes, 'error.type') ?? status;
  const reason = isSpan(item) ? item.statusMessage : undefined;
  return {
    type: /^\d{3}$/.test(type) ? `HTTP ${type}` : type,
    message: reason ? `${route}: ${reason}` : route,
    stack: undefined,
    frames: [],
    cause: [item.service, type, route].join('\n'),
    isSymptom: true,
  };
}

export function failuresOf(item: Received): Failure[] {
  const sources = isSpan(item) ? [item, ...item.events] : [item];
  const exceptions = sources.flatMap(({ attributes }) => exceptionIn(attributes) ?? []);
  if (exceptions.length > 0) {
    return exceptions;
  }
  if (isSpan(item)) {
    return item.failed ? [symptomOf(item)] : [];
  }
  if (closesUnit(item) || CALL_EVENTS.includes(item.eventName ?? '')) {
    return hasFailed(item) ? [symptomOf(item)] : [];
  }
  if (item.level !== 'error' && item.level !== 'fatal') {
    return [];
  }
  const template = textAt(item.attributes, 'message_template.text') ?? item.message;
  return [
    {
      type: 'Logged error',
      message: item.message,
      stack: undefined,
      frames: [],
      cause: [item.service, item.category, messageShape(template)].join('\n'),
      isSymptom: false,
    },
  ];
}
