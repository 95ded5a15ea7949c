import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { getLogger } from '@org/telemetry';
import { createRedactor } from '@org/telemetry-redact';
import pino from 'pino';
import { describe, expect, it } from 'vitest';
import { capture } from '../support/capture.js';
import { useMariadb, usePostgres } from '../support/databases.js';
import { canRun } from '../support/tools.js';
import { createTables, LIBRARIES, mongoose, PRISMA, SECRET_WORDS } from './failing-queries.js';

const SERVERS = { postgres: usePostgres(), mysql: useMariadb() };
const NO_PRISMA = 'Prisma is not installed (npm ci --prefix test/prisma)';
const hasPrisma = canRun(existsSync(join(PRISMA, 'node_modules')), NO_PRISMA);

const { text } = createRedactor();
const redact = (whole) => text(whole, { limit: whole.length });
const framesOf = (stack) => stack.match(/^ +at .*/gm);

/** The names that tell a reader what went wrong. A table's stands in so many places that it is left out. */
const NAMES =
  /users_\w+_(?:key|check|fkey)|users_ibfk_1|invite_1|(?<=(?:key|[Cc]olumn) ['"]|Key \(|[Pp]ath [`"])\w+/g;

async function expectRedacted(errors) {
  const log = getLogger('Shop');
  for (const [name, error] of Object.entries(errors)) {
    const seen = await capture({}, () => {
      log.error(error, 'Sign-up failed');
      log.error(`Sign-up failed: ${error.message}`);
      log.error({ failure: { cause: error } });
    });
    const records = seen.records();
    const line = JSON.stringify({ err: pino.stdSerializers.err(error) });
    const forms = {
      records,
      pino: JSON.parse(redact(line)),
      printed: redact(inspect(error, { depth: 4 })),
    };
    // Only the error's own properties show that words of the app's own hold a value.
    records[1].message = name === 'worded' ? '' : records[1].message;
    const leaks = JSON.stringify(forms).match(
      new RegExp(`.{0,80}(?:${SECRET_WORDS.source})`, 'gi'),
    );
    expect.soft(leaks, name).toBeNull();

    const copy = records[0].error;
    const { code, table, column, constraint } = error;
    expect
      .soft([copy.code, copy.table, copy.column, copy.constraint], name)
      .toEqual([code, table, column, constraint]);
    expect.soft(framesOf(copy.stack), name).toEqual(framesOf(error.stack));
    for (const key of ['message', 'detail']) {
      expect.soft(copy[key]?.match(NAMES), name).toEqual(error[key]?.match(NAMES));
    }
  }
}

describe.each(Object.entries(LIBRARIES))('on %s', (dialect, libraries) => {
  it.for(Object.keys(libraries))(
    'the errors of %s keep their names, and no value',
    async (name, test) => {
      test.skip(name === 'prisma' && !hasPrisma, NO_PRISMA);
      const { url } = await SERVERS[dialect](test);
      await createTables(dialect, url);
      await expectRedacted(await libraries[name](dialect, url));
    },
  );
});

it('the errors of Mongoose and of its driver keep their names, and no value', async () => {
  await expectRedacted(await mongoose());
});
