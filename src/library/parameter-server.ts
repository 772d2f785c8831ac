/** The parameter server as a library. Like the rest of it, these load their code only when they are called. */
import type * as ps from '../ps/index.ts';

const load = () => import('../ps/index.ts');

export const connectParameterServer: typeof ps.connectParameterServer = async (options) =>
  (await load()).connectParameterServer(options);

export const startLocalServers: typeof ps.startLocalServers = async (options) =>
  (await load()).startLocalServers(options);

export const startParameterServer: typeof ps.startServer = async (options) =>
  (await load()).startServer(options);

export const readClusterStatus: typeof ps.readClusterStatus = async (connection) =>
  (await load()).readClusterStatus(connection);

export const recoverCluster: typeof ps.recoverCluster = async (connection, checkpoint) =>
  (await load()).recoverCluster(connection, checkpoint);

export const resizeCluster: typeof ps.resizeCluster = async (connection, size) =>
  (await load()).resizeCluster(connection, size);

/** A file or an S3 object that all the servers can reach, by its full uri. */
export function storageRegister(uri: string): ps.Register {
  let register: Promise<ps.Register> | undefined;
  const open = () => (register ??= load().then((loaded) => loaded.storageRegister(uri)));
  return {
    read: async () => (await open()).read(),
    replace: async (text, version) => (await open()).replace(text, version),
  };
}
