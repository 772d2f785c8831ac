import { randomBytes } from 'node:crypto';
import { totalmem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../support/errors.ts';
import type { LocalServers, RunningServer, ServerOptions } from './contract.ts';
import { memoryRegister } from './register.ts';
import { checkedSize } from './server/size.ts';
import { startServer } from './server/start-server.ts';

const POLL_MS = 5;

export type LocalServerOptions = Partial<
  Pick<ServerOptions, 'servers' | 'replicas' | 'checkpoint' | 'memoryBytes' | 'log'>
>;

/**
 * Servers in the calling thread, on loopback. By default there is one, and they share half of the machine's memory.
 * They keep one copy unless told otherwise, since they can only fail together.
 */
export async function startLocalServers(options: LocalServerOptions = {}): Promise<LocalServers> {
  const size = checkedSize({ servers: options.servers ?? 1, replicas: options.replicas ?? 1 });
  const machineBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const common = {
    ...options,
    ...size,
    memoryBytes: options.memoryBytes ?? Math.floor(machineBytes / 2 / size.servers),
    address: { host: '127.0.0.1', port: 0 },
    secret: randomBytes(32).toString('hex'),
    register: memoryRegister(),
  };
  const servers: RunningServer[] = [];
  async function close(): Promise<void> {
    await Promise.all(servers.map((server) => server.close()));
  }
  try {
    for (let index = 0; index < size.servers; index++) servers.push(await startServer({ ...common, index }));
    await untilSettled(servers);
  } catch (error) {
    await close();
    throw error;
  }
  return { connection: { addresses: servers.map(({ address }) => address), secret: common.secret }, close };
}

async function untilSettled(servers: RunningServer[]): Promise<void> {
  for (;;) {
    const statuses = servers.map((server) => server.status());
    if (statuses.some(({ isSettled }) => isSettled)) return;
    const problem = statuses.find((status) => status.problem?.startsWith('Cannot'))?.problem;
    if (problem) throw new UserError(problem);
    await sleep(POLL_MS);
  }
}
