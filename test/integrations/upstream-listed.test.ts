import { describe, expect, it } from 'vitest';
import { PRELOAD, runApp } from '../support/app.js';
import { AWS_ENV, settingsFor } from '../support/aws.js';
import { useMongodb, useMoto } from '../support/databases.js';
import { FORMATS, runWith, treeOf } from '../support/integrations.js';
import { appWith, doctorIn, runIn, runsHere } from '../versions/installed.js';
import { sourceOf } from '../versions/programs.js';

const mongodb = useMongodb();
const moto = useMoto();

const upstream = (name) => `@opentelemetry/instrumentation-${name}`;
const listing = (...names) => ({
  'package.json': {
    name: 'shop',
    dependencies: Object.fromEntries(names.map((one) => [one, '*'])),
  },
});
const storyOf = ({ spans }) =>
  treeOf(spans.filter(({ correlationId }) => correlationId === 'job-0')).map((line) =>
    line.replace('shop ', ''),
  );

describe.for(FORMATS)("upstream's instrumentation in package.json, in %s,", (format) => {
  it.for([
    ['mongodb', 'find users'],
    ['mongoose', 'findOne users'],
  ])('makes the only span of a query: %s', async ([name, span], test) => {
    const app = await runWith(
      format,
      { mongoose: 'mongoose' },
      `const User = mongoose.model('User', new mongoose.Schema({ name: String }));
      await mongoose.connect('mongodb://127.0.0.1:${(await mongodb(test)).port}/shop');
      await job(0, () => User.findOne({ name: PLANTED }).exec());
      await mongoose.disconnect();`,
      { files: listing(upstream(name)) },
    );
    expect(storyOf(app)).toEqual(['caller', `  ${span}`]);
    expect(app.spans.find((one) => one.name === span).category).toBe(upstream(name));
  });

  it('makes the only span of an AWS call, and its message is still a job of that story', async (test) => {
    const app = await runWith(
      format,
      { '{ SQS }': '@aws-sdk/client-sqs', '{ Consumer }': 'sqs-consumer' },
      `const sqs = new SQS(${settingsFor((await moto(test)).port)});
      const { QueueUrl } = await sqs.createQueue({ QueueName: '${format}' });
      await job(0, () => sqs.sendMessage({ QueueUrl, MessageBody: PLANTED }));
      const consumer = Consumer.create({ sqs, queueUrl: QueueUrl, async handleMessage() { consumer.stop(); } });
      consumer.start();`,
      { files: listing('sqs-consumer', upstream('aws-sdk')), env: AWS_ENV },
    );
    expect(storyOf(app)).toEqual([
      'caller',
      `  ${format} send`,
      '    POST',
      `    process ${format}`,
    ]);
  });
});

it('does not call an old driver unrecorded while upstream records it', async () => {
  const noticeWith = async (...names) => {
    const files = {
      ...listing(...names),
      'node_modules/mongodb/package.json': { name: 'mongodb', version: '5.9.2' },
      'node_modules/mongodb/lib/sdam/topology.js': '',
    };
    return (await runApp("require('mongodb/lib/sdam/topology.js');", { entry: 'app.cjs', files }))
      .stderr;
  };
  expect(await Promise.all([noticeWith(), noticeWith(upstream('mongodb'))])).toEqual([
    expect.stringContaining('mongodb 5.9.2 is left alone, and so not recorded'),
    '',
  ]);
});

it.runIf(runsHere('bunyan', '1.8.15'))(
  "gives one record for a line beside upstream's for bunyan",
  async () => {
    const body =
      "const logger = (await load('bunyan')).createLogger({ name: 'Orders' }); job(() => logger.info('paid'));";
    const files = {
      ...listing('bunyan', upstream('bunyan')),
      'app.cjs': sourceOf(body, 'require'),
    };
    const cwd = await appWith({ bunyan: '1.8.15' }, files);
    const { records, stdout, stderr } = await runIn(cwd, [...PRELOAD, 'app.cjs']);
    expect(records.filter(({ message }) => message === 'paid')).toMatchObject([
      { category: 'Orders', correlationId: 'job-1' },
    ]);
    // Only upstream's adds the flags.
    expect([stdout, stderr]).toEqual([expect.stringContaining('"trace_flags":"0'), '']);
    expect(await doctorIn(cwd)).toEqual(['covered | bunyan 1.8.15 | built in']);
  },
);
