import { describe, expect, it } from 'vitest';
import { localGang } from '../../../src/gang/session.ts';
import { readClusterStatus } from '../../../src/ps/index.ts';
import { folderOf } from '../../support/data.ts';
import { connectForTest, serversForTest } from '../../support/parameter-servers.ts';
import { runScript, expectPlainDescent, labelledRows } from '../../support/parameter-server-jobs.ts';
import { exampleScript } from '../../support/scripts.ts';

const { rows } = labelledRows();

/** The example, made to stop once at each of some points until the test strikes. It also counts its rounds. */
function heldDescent(holds) {
  const hold = (point) => `
    if (gang.rank === 0 && ${JSON.stringify(holds)}.includes('${point} ' + round) && !held.has('${point}' + round)) {
      held.add('${point}' + round);
      progress('held ${point} ' + round, 1);
      await (await parameterServer.clock('never', { workers: 2, worker: 0 })).tick();
    }`;
  const count = `await (await parameterServer.vector('rounds', { dimension: 1, shared: true })).increment([1]);`;
  return `const held = (globalThis.held ??= new Set());\n${exampleScript('gradient-descent')}`
    .replace('    await gradient.increment(', `${count}${hold('sum')}$&`)
    .replace('await gradient.destroy();', `${hold('step')}$&`)
    .replace(/\n *progress\('descending.*/, '');
}

/** Calls each strike once, when the job says that it is held there. */
function striking(strikes) {
  const sessions = [];
  return {
    formGang: async () => sessions[sessions.push(localGang(2)) - 1],
    onProgress({ stage }) {
      const point = stage.replace('held ', '');
      void strikes[point]?.(sessions.at(-1));
      delete strikes[point];
    },
  };
}

describe('a script that runs again', () => {
  const params = { rounds: 8, stepSize: 1 };

  it('counts no write twice after losses, and leaves only what it shares', async () => {
    const parameterServer = await serversForTest({ servers: 2 });
    const strikes = { 'sum 3': (session) => session.close(), 'step 6': (session) => session.close() };
    const source = heldDescent(Object.keys(strikes));
    const { read, messages, metrics } = await runScript(source, {
      params,
      parameterServer,
      ...striking(strikes),
    });

    expect(strikes).toEqual({});
    expect(messages).toContainEqual(expect.stringMatching(/^Resuming from checkpoint/));
    expectPlainDescent(read('weights.json'), rows, params);
    const rounds = await (await connectForTest(parameterServer)).findVector('rounds');
    expect([await rounds.sum(), metrics.serverRollbacks]).toEqual([2 * params.rounds, undefined]);
    await expect.poll(async () => (await readClusterStatus(parameterServer)).matrices).toBe(1);
  });

  it('is told of a rollback, and makes again just the writes that were lost', async () => {
    const parameterServer = await serversForTest({ servers: 2, checkpoint: { uri: folderOf({}) } });
    const client = await connectForTest(parameterServer);
    const strikes = {
      'sum 2': (session) => client.checkpoint().then(() => session.close()),
      'step 6': () => client.recover(),
    };
    const source = heldDescent(Object.keys(strikes));
    const { read, messages, metrics } = await runScript(source, {
      params,
      parameterServer,
      ...striking(strikes),
    });

    expect(messages).toContainEqual(
      expect.stringMatching(/went back to a checkpoint .*rollback 1 of this job/),
    );
    expectPlainDescent(read('weights.json'), rows, params);
    const rounds = await client.findVector('rounds');
    expect([await rounds.sum(), metrics.serverRollbacks]).toEqual([2 * params.rounds, 1]);
  });

  it('repeats only the runs of tasks that a rollback undid, and may itself recover', async () => {
    const source = `
      const done = (globalThis.done ??= []);
      export default async ({ parameterServer, tasks }) => {
        const sum = await parameterServer.vector('sum', { dimension: 1 });
        const add = (name, amount) =>
          tasks.run({ name, count: 2, work: (task) => sum.increment([amount]).then(() => done.push(name + task)) });
        const isFirstTry = done.length === 0;
        const results = await add('a', 1);
        if (isFirstTry) await parameterServer.checkpoint();
        await add('b', 10);
        if (isFirstTry) {
          await parameterServer.recover();
          throw Object.assign(new Error('Lost.'), { name: 'GangLostError' });
        }
        return { files: { 'seen.json': JSON.stringify([results, done.join(), await sum.sum()]) } };
      }`;
    const parameterServer = await serversForTest({ servers: 1, checkpoint: { uri: folderOf({}) } });
    const { read } = await runScript(source, { threads: 1, parameterServer });
    expect(read('seen.json')).toEqual([[1, 2], 'a0,a1,b0,b1,b0,b1', 22]);
  });
});
