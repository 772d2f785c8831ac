import { expect, test } from 'vitest';
import { connectionVariables } from '../../../src/api/server-protocol.ts';
import { connectForTest, serversForTest } from '../../support/parameter-servers.ts';
import { labelledRows } from '../../support/parameter-server-jobs.ts';
import { until } from '../../support/redis-server.ts';
import { newRun } from '../../support/worker-processes.ts';

const [EPOCHS, PARTITIONS, ROWS] = [3, 4, 200];

/**
 * Each task adds 1 to its own entry of `visits`, and its descent adds its rows to the model. The victim dies between
 * the two. The survivor stops in its last epoch until the replacement has done a task.
 */
const SOURCE = `
  import { downpour } from 'covey';
  export default async function (context) {
    const open = (name, dimension) => context.parameterServer.vector(name, { dimension, shared: true });
    const [visits, marks] = [await open('visits', ${EPOCHS * PARTITIONS}), await open('marks', 2)];
    const role = process.env.ROLE;
    const mark = (index) => marks.update([1], { indices: [index], once: { stream: role, step: 1 } });
    async function awaitMark(index) {
      while ((await marks.pull())[index] === 0) await new Promise((resolve) => setTimeout(resolve, 20));
    }
    const model = await downpour(context, {
      model: { rows: new Float64Array(${EPOCHS * PARTITIONS}).fill(1000) },
      epochs: ${EPOCHS},
      partitionRows: ${ROWS / PARTITIONS},
      async gradient(_model, rows, { epoch, partition }) {
        const slot = epoch * ${PARTITIONS} + partition;
        await visits.increment([1], { indices: [slot] });
        if (role === 'victim') await mark(0).then(() => process.kill(process.pid, 'SIGKILL'));
        if (role === 'replacement') await mark(1);
        if (role === 'survivor') await awaitMark(epoch < ${EPOCHS - 1} ? 0 : 1);
        return { slot, count: rows.length };
      },
      descent: (model, { slot, count }) => void (model.rows[slot] += count),
    });
    return { files: { 'rows.json': JSON.stringify([...model.rows]) } };
  }`;

test('Downpour goes on without a killed worker, takes in its replacement, and applies each partition once', async () => {
  const connection = await serversForTest();
  const run = await newRun('TrainJob', {
    input: { uri: 'rows.libsvm' },
    algorithm: { script: { module: { source: SOURCE } } },
    parameterServer: { cluster: 'shared' },
  });
  await run.storage.write('rows.libsvm', Buffer.from(labelledRows(ROWS).libsvm));
  const start = (index, role) =>
    run.start(index, {
      [connectionVariables.address]: connection.addresses.join(),
      [connectionVariables.secret]: connection.secret,
      ROLE: role,
    });
  const [victim, survivor] = [start(0, 'victim'), start(1, 'survivor')];
  expect(await victim.exitCode).toBe('SIGKILL');

  const visits = await (await connectForTest(connection)).findVector('visits');
  await until(async () => (await visits.nnz()) > (EPOCHS - 1) * PARTITIONS);

  const replacement = start(0, 'replacement');
  expect(await Promise.all([survivor.exitCode, replacement.exitCode])).toEqual([0, 0]);
  const everyTask = (value) => Array(EPOCHS * PARTITIONS).fill(value);
  expect([...(await visits.pull())]).toEqual(everyTask(1));
  expect(JSON.parse(await run.storage.read('model/rows.json'))).toEqual(everyTask(1000 + ROWS / PARTITIONS));
});
