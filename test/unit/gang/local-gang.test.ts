import { once } from 'node:events';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { localGang, transferListOf } from '../../../src/gang/session.ts';
import { projectFolder } from '../../support/folders.ts';
import { testGangContract } from '../../support/gang-contract.ts';

testGangContract(() => [localGang(4)]);

const RANK_PROGRAM = `
  import { parentPort, workerData } from 'node:worker_threads';
  import { takeSeat } from '${pathToFileURL(join(projectFolder, 'dist/src/gang/rank-gang.js')).href}';
  const gang = takeSeat(workerData);
  let wrong = 0;
  for (let round = 0; round < 1000; round++) {
    const values = new Float64Array(round % 2 ? 3 : 9000).fill(round + gang.rank);
    await gang.allReduce(values);
    if (values.some((value) => value !== 3 * round + 3)) wrong++;
  }
  parentPort.postMessage(wrong);`;

test('threads that race through a thousand all-reduces never see one another’s next round', async () => {
  const session = localGang(3);
  const program = new URL(`data:text/javascript,${encodeURIComponent(RANK_PROGRAM)}`);
  const threads = session.seats.map(
    (seat) => new Worker(program, { workerData: seat, transferList: transferListOf(seat) }),
  );
  expect(await Promise.all(threads.map((thread) => once(thread, 'message')))).toEqual([[0], [0], [0]]);
  session.close();
});
