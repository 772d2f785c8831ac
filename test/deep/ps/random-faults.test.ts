import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { resizeCluster } from '../../../src/ps/index.ts';
import { Random } from '../../../src/support/random.ts';
import { ModelCase } from '../../support/parameter-model.ts';
import { connectForTest, processesForTest } from '../../support/parameter-servers.ts';

const SERVERS = 3;

/** Each leaves the cluster with all its copies again. */
const FAULTS = {
  async kill(cluster, index) {
    await cluster.kill(index);
    await cluster.start(index);
  },
  async killTwo(cluster, index) {
    await Promise.all([index, (index + 1) % SERVERS].map((each) => FAULTS.kill(cluster, each)));
  },
  async cutConnections(cluster, index) {
    for (let cut = 0; cut < 10; cut++) {
      await cluster.order((index + cut) % SERVERS, 'cutConnections').then(() => sleep(50));
    }
  },
  async freeze(cluster, index) {
    cluster.servers.get(index).signal('SIGSTOP');
    await sleep(3000);
    cluster.servers.get(index).signal('SIGCONT');
  },
  async cutOffOneWay(cluster, index) {
    await cluster.order(index, 'cutOff', { fromRegister: false });
    await sleep(3000);
    await cluster.order(index, 'mend');
  },
  async shrinkAndGrow(cluster, index) {
    await resizeCluster(cluster.connection, { servers: 2, replicas: 1 + (index % 2) });
    await cluster.settled(2);
    await resizeCluster(cluster.connection, { servers: SERVERS, replicas: SERVERS });
  },
};

test('random operations agree with plain maps through random faults, with three copies and checkpoints', async () => {
  const cluster = await processesForTest({
    servers: SERVERS,
    replicas: SERVERS,
    checkpoint: { intervalSeconds: 2 },
  });
  const ps = await connectForTest(cluster.connection);
  const random = new Random(0);
  let isOver = false;
  async function causeFaults() {
    for (const fault of [...Object.values(FAULTS), ...Object.values(FAULTS)]) {
      await fault(cluster, random.below(SERVERS));
      await cluster.settled();
    }
    isOver = true;
  }
  async function operate() {
    const trials = [];
    while (!isOver) {
      const trial = new ModelCase(1000 + trials.length);
      await trial.open(ps, `case ${trials.push(trial)}`);
      await Promise.all(Array.from({ length: 40 }, () => trial.step()));
    }
    return trials;
  }
  const [trials] = await Promise.all([operate(), causeFaults()]);
  for (const trial of trials) await trial.expectSame();
  expect((await cluster.settled()).lastRollback).toBeUndefined();
});
