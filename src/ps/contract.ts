/** What the programs that start, watch and reach servers need to know. */
import type { ModuleReference } from '../api/references.ts';
import type { Address } from '../gang/transport/endpoints.ts';
import type { WriteOptions } from './types.ts';

/** Where the servers are. Plain data, so it can go to a thread. */
export interface Connection {
  /** `host:port` of one server or more. The client learns of the others from them. */
  addresses: string[];
  secret: string;
}

export interface ClientOptions extends Connection {
  /** Clients of one job share its names and `once` steps. Default: a job of this client alone. */
  job?: string;
  /** How long a call may find no server before it fails. Default 300. */
  timeoutSeconds?: number;
  /** How long after its last sign of life the servers free what a client, or a whole job, owns. Default 600. */
  abandonSeconds?: number;
  /** Where relative uris start. Default: COVEY_ROOT, else the current folder. */
  root?: string;
  /** On abort, the client disconnects, and every waiting and later call rejects with the signal's reason. */
  signal?: AbortSignal;
  /**
   * Gives `once` to each write that has none, and to each making and destroying, in the order of the calls.
   * Unnamed vectors are left out: they are new after a crash, so their writes must be made again.
   */
  nextOnce?: () => WriteOptions['once'];
  /** Gives the text of a module. The default reads `source` and `uri`. */
  readModule?: (reference: ModuleReference) => Promise<string>;
}

/** One small value with compare-and-swap, outside the servers. It settles which of them are in the cluster. */
export interface Register {
  /** Must see every `replace` that has finished. */
  read(): Promise<{ text: string; version: string } | undefined>;
  /** False if the value no longer has this version (undefined: is no longer absent). */
  replace(text: string, version: string | undefined): Promise<boolean>;
}

export interface ClusterSize {
  /** Servers 0 to servers − 1 hold the data. At most 60. */
  servers: number;
  /** Copies of each partition, as far as there are servers. Default 2. */
  replicas?: number;
}

/** The size counts only when the register is empty. Later it changes by `resize`. */
export interface ServerOptions extends ClusterSize {
  /** A server that starts takes the place of any earlier one with its index. */
  index: number;
  /** Where it listens. Port 0 stands for any free port. */
  address: Address;
  /** The host by which others reach it, such as the pod's IP. Default: the one it listens on. */
  advertisedHost?: string;
  secret: string;
  register: Register;
  /** A full uri. With no interval, checkpoints are taken only on request. */
  checkpoint?: { uri: string; intervalSeconds?: number };
  /** The most bytes of matrices that it holds, copies included. */
  memoryBytes: number;
  log?: (message: string) => void;
}

export interface ClusterStatus {
  /** The size that the servers are working towards. */
  servers: number;
  replicas: number;
  /** The indices of the servers that answer and hold all that they should. */
  ready: number[];
  /** The indices of the servers in the cluster. Any other can be stopped with no loss. */
  members: number[];
  /** All wanted servers are ready, every partition has its copies, and nothing is moving. */
  isSettled: boolean;
  /** Matrices and vectors. */
  matrices: number;
  /** Over all servers, copies included. */
  bytes: number;
  generation: string;
  lastCheckpoint?: { id: string; time: string };
  /** The last time that the cluster went back, and to which checkpoint, if it had one. */
  lastRollback?: { time: string; checkpoint?: string };
  /** What keeps a move, a checkpoint or a recovery from finishing. */
  problem?: string;
}

export interface RunningServer {
  /** `host:port`, as advertised. */
  readonly address: string;
  /** It serves and holds all that it should, so another server may now be stopped. */
  readonly isReady: boolean;
  /** Of the whole cluster, as this server sees it. Never waits. */
  status(): ClusterStatus;
  resize(size: ClusterSize): Promise<void>;
  /** Hands its partitions to the other servers. If none can take them, it takes a checkpoint instead. */
  drain(): Promise<void>;
  /** Stops at once. */
  close(): Promise<void>;
}

export interface LocalServers {
  connection: Connection;
  close(): Promise<void>;
}
