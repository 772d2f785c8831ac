import { expect, test } from 'vitest';
import { connectionVariables } from '../../../src/api/server-protocol.ts';
import { expectTrained, holdTraining, neuralJob, ROWS_FILE } from '../../support/neural-faults.ts';
import { serversForTest } from '../../support/parameter-servers.ts';
import { until } from '../../support/redis-server.ts';
import { newRun } from '../../support/worker-processes.ts';

test('Hogwild trains to the end without a killed worker, and commits once it is replaced', async () => {
  const { addresses, secret } = await serversForTest();
  const run = await newRun('TrainJob', neuralJob('hogwild'));
  await run.storage.write(...ROWS_FILE);
  const variables = { [connectionVariables.address]: addresses.join(), [connectionVariables.secret]: secret };
  const hold = holdTraining(run.proxy, 'hogwild');
  const [survivor, victim] = [0, 1].map((index) => run.start(index, variables));
  await until(hold.isReached);
  victim.signal('SIGKILL');
  await victim.exitCode;
  hold.release();
  await until(() =>
    run.proxy.requests.some(({ method, path }) => method === 'PUT' && path.includes('tasks-epoch-5-')),
  );

  expect(await Promise.all([survivor.exitCode, run.start(1, variables).exitCode])).toEqual([0, 0]);
  await expectTrained(run.storage, 'hogwild');
});
