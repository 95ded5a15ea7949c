/** What was running when the inspector interrupted the main thread. */
import { frameOf } from '@org/telemetry-errors';
import { isEmitting } from '@org/telemetry-logger';

const MAX_FRAMES = 30;

export interface InterruptedCode {
  /** Not redacted yet. */
  frames: string;
  /** Our own code is half-way through something, so none of it may run now. */
  isOurs: boolean;
}

/** @param probe The function that the inspector has called. */
export function interruptedCode(probe: () => void): InterruptedCode {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const [whole, here] = [{ stack: '' }, { stack: '' }];
  try {
    // The app's own formatter must not run in the middle of the app's code.
    Object.assign(Error, { stackTraceLimit: MAX_FRAMES + 1, prepareStackTrace: undefined });
    Error.captureStackTrace(whole, probe);
    Error.captureStackTrace(here);
    // The first line is a heading, and the second the inspector's expression.
    const lines = whole.stack.split('\n').slice(2);
    const top = lines.map(frameOf).find((frame) => frame && !frame.isBuiltIn);
    const ourFile = frameOf(here.stack.split('\n')[1] ?? '')?.file;
    return { frames: lines.join('\n'), isOurs: isEmitting() || top?.file === ourFile };
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
}
