import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { connectParameterServer, startLocalServers } from '../../src/ps/index.ts';
import { scratchFolder } from './folders.ts';
import { ServerProcesses } from './parameter-processes.mjs';

export function eventually(check) {
  return vi.waitFor(check, { timeout: 60_000, interval: 10 });
}

/** A client that is gone when the test ends, whatever has become of its servers. */
export async function connectForTest(connection, options = {}) {
  const end = new AbortController();
  onTestFinished(() => end.abort());
  return connectParameterServer({ ...connection, signal: end.signal, ...options });
}

export async function serversForTest(options = {}) {
  const servers = await startLocalServers(options);
  onTestFinished(() => servers.close());
  return servers.connection;
}

/** A vector's stored entries, by key. */
export async function entriesOf(vector) {
  const entries = new Map();
  for await (const { indices, values } of vector.entries()) {
    for (const [at, index] of indices.entries()) entries.set(index, values[at]);
  }
  return entries;
}

/** Settled servers in processes of their own, with a folder for checkpoints. */
export async function processesForTest(options) {
  const folder = scratchFolder();
  const checkpoint = { uri: join(folder, 'checkpoints'), ...options.checkpoint };
  const cluster = new ServerProcesses(folder, { ...options, checkpoint });
  onTestFinished(async ({ task }) => {
    await cluster.close();
    if (task.result?.state === 'fail') console.error(cluster.log);
  });
  await cluster.startAll();
  return cluster;
}
