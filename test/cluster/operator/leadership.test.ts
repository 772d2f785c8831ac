import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { Leadership } from '../../../operator/runtime/leadership.ts';
import { KubernetesClient } from '../../../src/kubernetes/client.ts';
import { findCredentials } from '../../../src/kubernetes/credentials.ts';
import { waitFor } from '../../support/cluster.ts';
import { api, newArena } from '../../support/operator-cluster.ts';

const credentials = await findCredentials(process.env);
const QUICK = { leaseMs: 3000, trustMs: 2000, retryMs: 100 };
const ENDLESS = { leaseMs: 1e9, trustMs: 1e8, retryMs: 100 };

/** Two replicas that contend for one real Lease. The first has it. */
async function twoReplicas(context, timing) {
  const { name: namespace } = await newArena(context);
  const replicas = ['first', 'second'].map((identity) => {
    const replica = { isBusy: true, isCutOff: false };
    const client = new KubernetesClient({ ...credentials, namespace }, { tries: 1 });
    const get = client.get.bind(client);
    client.get = (path) => (replica.isCutOff ? Promise.reject(new Error('cut off')) : get(path));
    const options = {
      leaseName: 'test',
      identity,
      timing,
      isBusy: () => replica.isBusy,
      log: pino({ level: 'silent' }),
    };
    replica.leadership = new Leadership(client, options);
    context.onTestFinished(() => replica.leadership.stop());
    return replica;
  });
  replicas[0].leadership.start();
  await replicas[0].leadership.whenLeading();
  replicas[1].leadership.start();
  const lease = () => api.get(`/apis/coordination.k8s.io/v1/namespaces/${namespace}/leases/test`);
  return [...replicas, lease];
}

test.concurrent(
  'a standby takes over from a leader that is cut off, but only once that one has stood down',
  async (context) => {
    const [first, second, lease] = await twoReplicas(context, QUICK);
    first.isCutOff = true;
    await second.leadership.whenLeading();
    expect(first.leadership.isLeading).toBe(false);
    expect((await lease()).spec).toMatchObject({ holderIdentity: 'second', leaseTransitions: 1 });
  },
);

test.concurrent(
  'a standby waits for as long as the leader renews, and not at all once it hands back',
  async (context) => {
    const [first, second, lease] = await twoReplicas(context, ENDLESS);
    const renewals = new Set();
    await waitFor('three renewals', async () => renewals.add((await lease()).spec.renewTime).size > 3);
    expect(second.leadership.isLeading).toBe(false);
    await first.leadership.stop();
    await second.leadership.whenLeading();
    expect((await lease()).spec.holderIdentity).toBe('second');
  },
);

test.concurrent(
  'with no work the lease is left alone, and whichever replica next has work takes it',
  async (context) => {
    const [first, second, lease] = await twoReplicas(context, QUICK);
    first.isBusy = second.isBusy = false;
    await waitFor('the lease to lapse', () => !first.leadership.isLeading);
    const idle = await lease();
    await sleep(QUICK.leaseMs);
    expect(await lease()).toEqual(idle);
    await second.leadership.whenLeading();
    expect((await lease()).spec.holderIdentity).toBe('second');
  },
);
