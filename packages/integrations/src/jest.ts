/** Jest loads us afresh for each test file. When a file is done, its copy gives the process back. */

import { releaseProcess } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';

type Handler = (event: { name: string }) => void;

export const jest = defineIntegration({
  name: 'jest',
  install() {
    // From Jest 30 on. Before it, a copy keeps the process until the next one claims it.
    const handlers: unknown = Reflect.get(globalThis, Symbol.for('EVENT_HANDLERS'));
    if (Array.isArray(handlers)) {
      (handlers as Handler[]).push(({ name }) => name === 'teardown' && releaseProcess());
    }
  },
});
