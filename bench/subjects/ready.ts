/** An app that makes its logger, and says how long after the start of its process that was. */
import { kind, obey } from './control.js';
import { bufferedPino, load, loadOurs } from './loggers.js';

load('node:http');
if (kind === 'ours') {
  loadOurs().getLogger('Orders');
} else if (kind === 'stock') {
  (load('pino-http') as typeof import('pino-http')).pinoHttp({ logger: bufferedPino() });
}
const readyAtMs = performance.now();
obey({ readyAt: () => readyAtMs });
