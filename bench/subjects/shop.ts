/** An Express and pino app that knows nothing of telemetry. Every side runs this same file. */
import type { AddressInfo } from 'node:net';
import express, { type NextFunction, type Request, type Response } from 'express';
import { pino } from 'pino';
import { obey, options } from './control.js';
import { FAILING_ID, RESOURCES } from './shop-routes.js';

const logger = pino(pino.destination({ sync: false, minLength: 4096 }));
let requests = 0;

function createRouter(resource: string, index: number) {
  const moduleLog = logger.child({ module: resource });
  const handle =
    (action: string, find: (request: Request) => unknown) =>
    async (request: Request, response: Response) => {
      const { id } = request.params;
      const log = moduleLog.child({ requestNumber: ++requests });
      response.locals.log = log;
      log.info(
        { [resource]: { id, action }, caller: { tenant: `t-${requests % 97}`, tier: index % 3 } },
        `${action} ${resource} ${id ?? 'page'}`,
      );
      if (id === FAILING_ID) {
        throw new Error(`Cannot ${action} ${resource}: row ${requests} is locked`);
      }
      const result = await find(request);
      log.info(
        { [`${action}Result`]: { rows: requests % 40, cache: { hit: requests % 3 === 0 } } },
        `${resource} ${action} took ${requests % 23} steps`,
      );
      response.json({ resource, id, result });
    };
  const fetchQuote = async ({ params }: Request) =>
    (await fetch(`http://127.0.0.1:${options.port}/quotes/${params.id}`)).json();
  const echo = ({ body }: Request) => body;
  const describe = ({ params, query }: Request) => ({ ...params, ...query, status: 'open' });

  return express
    .Router()
    .get('/', handle('list', describe))
    .get('/:id', handle('read', describe))
    .get('/:id/items/:itemId', handle('inspect', describe))
    .get('/:id/quote', handle('price', fetchQuote))
    .post('/:id/notes', handle('annotate', echo))
    .put('/:id', handle('update', echo));
}

const app = express().use(express.json());
for (const [index, resource] of RESOURCES.entries()) {
  app.use(`/api/${resource}`, createRouter(resource, index));
}
app.use((err: Error, _request: Request, response: Response, _next: NextFunction) => {
  response.locals.log.error({ err }, 'request failed');
  response.status(500).json({ error: 'internal' });
});

const server = app.listen(0, '127.0.0.1', () =>
  obey({ port: () => (server.address() as AddressInfo).port }),
);
