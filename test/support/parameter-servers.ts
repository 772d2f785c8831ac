import { onTestFinished, vi } from 'vitest';
import { connectParameterServer, startLocalServers } from '../../src/ps/index.ts';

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
