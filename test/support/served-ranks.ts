import { onTestFinished } from 'vitest';
import { TaskRelay } from '../../src/jobs/train/servers/task-relay.ts';
import { withServers } from '../../src/jobs/train/servers/with-servers.ts';
import { MemoryQueue } from '../../src/queue/memory-queue.ts';
import { openStorage } from '../../src/storage/open-storage.ts';
import { openAttempt } from '../../src/storage/results/index.ts';
import { scratchFolder } from './folders.ts';
import { serversForTest } from './parameter-servers.ts';

/** What outlives a job's workers. Give the same to `servedRanks` again, and the job resumes. */
export async function storesForTest() {
  return { connection: await serversForTest(), attempt: openAttempt(openStorage(), scratchFolder(), 'test') };
}

/** Gives `serve(context, train)`, which calls `train` with a rank's context as a job with servers would. */
export async function servedRanks(ranks, stores) {
  const { connection, attempt } = stores ?? (await storesForTest());
  const relay = new TaskRelay({ threads: ranks, queue: new MemoryQueue() }, attempt);
  onTestFinished(() => relay.close());
  return (context, train) => {
    const { gang, warn } = context;
    const place = { gang, attempt, inform() {}, servers: { connection, port: relay.rankPorts[gang.rank] } };
    return withServers(place, warn, (served) => train({ ...context, ...served }));
  };
}
