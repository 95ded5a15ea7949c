/** Every scheduler in one process. Each run is fired by the library's own timer, within a second. */
import { expect, it } from 'vitest';
import { FORMATS, runWith } from '../support/integrations.js';

const PACKAGES = {
  '*cron': 'cron',
  nodeCron: 'node-cron',
  nodeSchedule: 'node-schedule',
  '*croner': 'croner',
  '*common': '@nestjs/common',
  '*core': '@nestjs/core',
  '*nest': '@nestjs/schedule',
};

const APP = `
  const EVERY_SECOND = '* * * * * *';
  const waits = [];
  /** A function that the program waits for. */
  const awaited = () => { let done; waits.push(new Promise((resolve) => { done = resolve; })); return done; };
  const caught = (name) => { const done = awaited(); return (error) => { log.info('{Name} caught {Type}', name, error.name); done(); }; };
  const works = (name) => { const done = awaited(); return async () => { await sleep(1); log.info('{Name} ran', name); done(); }; };
  const throws = () => () => { throw new RangeError('no stock, password=' + PLANTED); };
  const rejects = () => async () => { await sleep(1); throws()(); };
  const TASKS = { works, throws, rejects };

  /** Each gives a function that stops the schedule. */
  const SCHEDULERS = {
    cron(name, onTick, errorHandler) {
      const one = cron.CronJob.from({ cronTime: EVERY_SECOND, name, onTick, errorHandler, start: true, threshold: 60_000 });
      return () => one.stop();
    },
    'node-cron'(name, task, onError) {
      const logger = { info() {}, warn() {}, error() {}, debug() {} };
      const one = nodeCron.schedule(EVERY_SECOND, task, { name, logger });
      one.on('execution:failed', ({ execution }) => onError(execution.error));
      return () => one.destroy();
    },
    'node-schedule'(name, task, onError) {
      const one = name ? nodeSchedule.scheduleJob(name, EVERY_SECOND, task) : nodeSchedule.scheduleJob(EVERY_SECOND, task);
      if (onError) one.on('error', onError);
      return () => one.cancel();
    },
    croner(name, task, onError) {
      const one = new croner.Cron(EVERY_SECOND, { name, catch: onError }, task);
      return () => one.stop();
    },
  };

  class Reports { async works() { await ran(); } async rejects() { await rejects()(); } polls() { return polled(); } once() { return waited(); } }
  class Root {}
  const [ran, polled, waited] = ['works', 'polls', 'once'].map((name) => works('Reports.' + name));
  for (const [name, decorator] of [['polls', nest.Interval(200)], ['once', nest.Timeout(1)]]) {
    decorator(Reports.prototype, name, Object.getOwnPropertyDescriptor(Reports.prototype, name));
  }
  for (const name of ['works', 'rejects']) {
    nest.Cron(EVERY_SECOND, { threshold: 60_000 })(Reports.prototype, name, Object.getOwnPropertyDescriptor(Reports.prototype, name));
  }
  common.Module({ imports: [nest.ScheduleModule.forRoot()], providers: [Reports] })(Root);
  const logger = { log() {}, warn() {}, error: caught('Reports.rejects') };

  const stops = await job(0, async () => {
    const app = await core.NestFactory.createApplicationContext(Root, { logger });
    const stops = [() => app.close()];
    for (const [library, schedule] of Object.entries(SCHEDULERS)) {
      for (const [kind, make] of Object.entries(TASKS)) {
        const name = library + ' ' + kind;
        stops.push(schedule(name, make(name), kind === 'works' ? undefined : caught(name)));
      }
      stops.push(schedule(undefined, works('nameless ' + library)));
    }
    const sweeps = works('sweep');
    stops.push(SCHEDULERS.croner(undefined, function sweep() { return sweeps(); }));
    stops.push(SCHEDULERS['node-schedule']('remind-4711', works('remind')));
    // node-schedule never starts a lazy query that a task returns.
    const returned = awaited();
    stops.push(SCHEDULERS['node-schedule']('lazy', () => { returned(); return { then: () => log.info('started') }; }));
    return stops;
  });
  await Promise.all(waits);
  await Promise.all(stops.map((stop) => stop()));`;

it.each(FORMATS)('makes a job of each run, in %s', async (format) => {
  const dependencies = Object.fromEntries(Object.values(PACKAGES).map((name) => [name, '*']));
  const { records, spans } = await runWith(format, PACKAGES, APP, {
    // cron warns if a second has passed while it worked out the next one.
    stderr: expect.stringMatching(/^(?:\[Cron\] Missed execution deadline .*\n)*$/),
    files: { 'package.json': { name: 'shop', dependencies } },
  });
  const jobs = records.filter(({ category }) => category === 'Job');
  const jobOf = (message) => {
    const line = records.find((one) => one.message === message);
    return jobs.find(({ correlationId }) => correlationId === line.correlationId)?.attributes;
  };
  const named = (name) => jobs.find(({ attributes }) => attributes['job.name'] === name).attributes;
  const failure = { 'job.outcome': 'failure', 'exception.type': 'RangeError' };

  for (const library of ['cron', 'node-cron', 'node-schedule', 'croner']) {
    expect(jobOf(`${library} works ran`)).toMatchObject({
      'job.name': `${library} works`,
      'job.outcome': 'success',
      'job.schedule.pattern': '* * * * * *',
    });
    expect(jobOf(`nameless ${library} ran`)['job.name']).toBe('cron * * * * * *');
    for (const name of [`${library} throws`, `${library} rejects`]) {
      expect(named(name)).toMatchObject(failure);
      expect(jobOf(`${name} caught RangeError`)).toBeUndefined();
    }
  }
  expect(jobOf('sweep ran')['job.name']).toBe('sweep');
  expect(jobOf('remind ran')).toMatchObject({
    'job.name': 'remind-{id}',
    'job.schedule.name': 'remind-4711',
  });
  expect(named('lazy')['job.outcome']).toBe('success');
  expect(records.filter(({ message }) => message === 'started')).toEqual([]);

  for (const name of ['Reports.works', 'Reports.polls', 'Reports.once']) {
    expect(jobOf(`${name} ran`)).toMatchObject({ 'job.name': name, 'job.outcome': 'success' });
  }
  expect(jobOf('Reports.rejects caught RangeError')).toMatchObject({
    'job.name': 'Reports.rejects',
    ...failure,
  });

  // A second job around one of NestJS's would have no line in it.
  const logged = new Set(
    records.filter(({ category }) => category === 'App').map(({ correlationId }) => correlationId),
  );
  const silent = jobs
    .filter(({ correlationId }) => !logged.has(correlationId))
    .map(({ attributes }) => attributes['job.name']);
  expect(silent.filter((name) => !/^(?:caller|lazy|\S+ (?:throws|rejects))$/.test(name))).toEqual(
    [],
  );

  expect(new Set(jobs.map(({ correlationId }) => correlationId)).size).toBe(jobs.length);
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(jobs.length);
});
