import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../support/cluster.ts';
import { coveyOutput, flowerRows } from '../support/cluster-flowers.ts';
import { installChart } from '../support/cluster-install.ts';
import { newNamespace } from '../support/cluster-namespace.ts';
import { scratchFolder } from '../support/folders.ts';

const TRAIN_JOB = `
apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: train }
spec: { input: { uri: data/ }, algorithm: { lopq: { coarseClusters: 4 } }, output: { uri: model } }
`;

test("the chart's CronJob fires twice, and the second run encodes only the file added in between", async () => {
  const namespace = await newNamespace('cron');
  const { storage } = namespace;
  await storage.write('data/monday.bvecs', flowerRows(0, 5000));
  await coveyOutput(['run', '-'], { input: TRAIN_JOB, env: storage.env });

  onTestFinished(() => installChart());
  const codeJob = ['model.uri=model', 'input.uri=data/', 'output.uri=codes'].map(
    (field) => `codeJob.${field}`,
  );
  const settings = [`namespace=${namespace.name}`, 'schedule=* * * * *', ...codeJob];
  await installChart(...settings.map((setting) => `cronJobs.encode.${setting}`));

  const submitters = () => namespace.list('jobs', 'app.kubernetes.io/component=submit');
  const setSuspended = (suspend) => namespace.patch('cronjob/encode', { spec: { suspend } });

  /** The CodeJob of a firing, once the Job that submitted it has succeeded. */
  async function firing(index) {
    const submitter = await waitFor(
      `firing ${index + 1} to succeed`,
      async () => {
        const jobs = await submitters();
        return jobs[index]?.status.succeeded && jobs[index];
      },
      { seconds: 150 },
    );
    return namespace.get(`cvc/${submitter.metadata.name}`);
  }

  // After a slow first run, the second would fire before its file is there.
  await waitFor('the first firing', async () => (await submitters()).length > 0);
  await setSuspended(true);
  const first = await firing(0);
  await storage.write('data/tuesday.bvecs', flowerRows(5000, 2000));
  await setSuspended(false);
  const second = await firing(1);
  expect(first.status.metrics.rows).toBe(5000);
  expect(second.status.metrics).toMatchObject({ rows: 7000, newRows: 2000 });

  const queries = join(scratchFolder(), 'queries.bvecs');
  writeFileSync(queries, Buffer.concat([flowerRows(42, 1), flowerRows(6042, 1)]));
  const search = ['search', 'codes', '--queries', queries, '--top=1', '--json'];
  const answers = (await coveyOutput(search, { env: storage.env })).trim().split('\n');
  expect(answers.map((line) => String(JSON.parse(line).neighbors[0].id))).toEqual(['42', '6042']);
});
