/** The thread that holds the parameter servers of a local run. */
import type { Connection, LocalServers } from '../../ps/contract.ts';
import { connectParameterServer, startLocalServers, type LocalServerOptions } from '../../ps/index.ts';
import { serveCalls } from './serve-calls.ts';

let servers: LocalServers | undefined;

const methods = {
  async start(options: LocalServerOptions): Promise<Connection> {
    servers = await startLocalServers(options);
    return servers.connection;
  },
  async checkpoint(): Promise<void> {
    const client = await connectParameterServer(servers!.connection);
    try {
      await client.checkpoint();
    } finally {
      await client.close();
    }
  },
  stop: async (): Promise<void> => servers?.close(),
};
export type ServerMethods = typeof methods;

serveCalls(methods);
