export { readClusterStatus, recoverCluster, resizeCluster } from './client/administer.ts';
export { connectParameterServer } from './client/client.ts';
export type * from './contract.ts';
export { RolledBackError, ServersUnreachableError } from './errors.ts';
export { startLocalServers, type LocalServerOptions } from './local-servers.ts';
export { storageRegister } from './register.ts';
export { startServer } from './server/start-server.ts';
export type * from './types.ts';
