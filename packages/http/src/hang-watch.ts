/** Warns of exchanges that stay open. One timer serves them all. */
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { guarded } from '@org/telemetry-logger';
import { runInContext } from '@org/telemetry-scope';
import type { Exchange } from './exchange.js';
import { recordHang } from './exchange-record.js';

const CHECK_INTERVAL_MS = 250;

const open = new Set<Exchange>();
let timer: NodeJS.Timeout | undefined;

export function watch(exchange: Exchange): void {
  if (exchange.plan.warnAfterMs > 0) {
    open.add(exchange);
    timer ??= runInContext(ROOT_CONTEXT, () => setInterval(check, CHECK_INTERVAL_MS).unref());
  }
}

export function forget(exchange: Exchange): void {
  open.delete(exchange);
}

function check(): void {
  if (open.size === 0) {
    clearInterval(timer);
    timer = undefined;
  }
  for (const exchange of open) {
    if (exchange.elapsed() >= exchange.plan.warnAfterMs) {
      open.delete(exchange);
      guarded('a hanging HTTP exchange could not be recorded', () => {
        // An event stream is meant to stay open.
        if (!exchange.responseHeaders.get('content-type')?.startsWith('text/event-stream')) {
          recordHang(exchange);
        }
      });
    }
  }
}
