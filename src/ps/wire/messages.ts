/** The headers of requests, which travel as JSON. Arrays go beside them as raw payloads. */
import { UserError, type ErrorRecord } from '../../support/errors.ts';
import type { ClusterSize } from '../contract.ts';
import type { Layout, PlainFill, Shape } from '../layout.ts';
import type { ElementMap } from '../types.ts';
import { describeBytes } from '../values.ts';
import type { View } from '../view.ts';

export const MAX_REQUEST_BYTES = 64 * 2 ** 20;

export type Payloads = Uint8Array[];

export interface Reply<Value = unknown> {
  value: Value;
  payloads?: Payloads;
}

/** A row of the request's block, in some matrix of the same pool. */
export interface RowAddress {
  matrix: number;
  row: number;
}

/** Payloads: the rows within the block (int32), the columns (int32) or keys (int64), and any values. */
export interface Selection {
  matrix: number;
  block: number;
  hasRows: boolean;
  hasIndices: boolean;
}

export interface Operands {
  block: number;
  operands: RowAddress[];
}

export interface StepOptions {
  stepSize?: number;
  scale?: number;
}

export type Arithmetic = 'add' | 'sub' | 'mul' | 'div' | 'pow' | 'maximum' | 'minimum';
export type Reduction =
  'sum' | 'max' | 'min' | 'asum' | 'amax' | 'amin' | 'dot' | 'squares' | 'nnz' | 'size' | 'distance';

/** Its one payload is the serialized params. */
export interface UserFunction {
  form: 'map' | 'mapWithIndex' | 'get' | 'update';
  source: string;
  moduleName: string;
  timeoutSeconds: number;
  /** The same for all blocks of one call. */
  call: string;
}

export type SelectionWrite = Selection &
  (
    | { name: 'increment' | 'push' | 'reset' }
    | { name: 'update'; plane?: number }
    | { name: 'descend'; step: StepOptions }
    | { name: 'fill'; fill: PlainFill }
  );

export type RowWrite = Operands & { to: RowAddress } & RowChange;
export type RowChange =
  | { name: 'compute'; formula: Arithmetic | ElementMap | 'copy'; scalar?: string }
  | { name: 'axpy'; scalar: string }
  | { name: 'compress'; threshold: number }
  | { name: 'descendAlong'; step: StepOptions }
  | { name: 'runUpdate'; function: UserFunction }
  /** What followers get in place of `runUpdate`. Payloads: the keys, if sparse, and each target's values. */
  | { name: 'assign'; targets: RowAddress[] };

/** The ids below `nextId` that are not `live` are gone for good. */
export interface Census {
  revision: number;
  nextId: number;
  live: number[];
}

export type ShardWrite =
  | { name: 'create'; layout: Layout; block: number }
  | { name: 'drop'; matrix: number }
  | { name: 'forgetSteps'; job: string; matrix?: number }
  | { name: 'retain'; census: Census }
  /** What followers get in place of a write that the leader refused. */
  | { name: 'refuse'; error: ErrorRecord };

export type CatalogWrite =
  | { name: 'join'; token: string; job: string; abandonSeconds: number }
  | { name: 'leave'; client: number }
  | { name: 'release'; job: string }
  /** Releases a job and forgets it, unless it has a client. */
  | { name: 'abandon'; job: string }
  | { name: 'make'; shape: Shape; owner: Owner; pool?: number }
  | { name: 'destroy'; matrix: number }
  /** Null ticks leave the clock. Without ticks it only opens it. */
  | { name: 'setClock'; job: string; clock: string; workers: number; worker: number; ticks?: number | null };

/** Neither for what is shared. */
export interface Owner {
  job?: string;
  client?: number;
}

export type BlockRead =
  | (Selection & { name: 'pull' })
  /** Payloads of the reply: the row of each entry and its key, if sparse, then the planes. */
  | { name: 'dump'; matrix: number; block: number; row?: number; planes: number }
  | (Operands & { name: 'reduce'; reduction: Reduction })
  | (Operands & { name: 'runGet'; function: UserFunction });

export type CatalogRead =
  | { name: 'find'; job: string; matrixName: string }
  | { name: 'touch'; client: number }
  /** The slowest worker's ticks. The server waits a while for them to reach `wanted`. */
  | { name: 'slowest'; job: string; clock: string; wanted: number };

export type Write = SelectionWrite | RowWrite | ShardWrite | CatalogWrite;
export type Read = BlockRead | CatalogRead;

/** A request's place among its client's writes. */
export interface Order {
  client: number;
  /** Counts the client's writes to this shard. A read has that of the write before it. */
  sequence: number;
  /** The client has the answers up to here. */
  answered: number;
  /** The client's writes to all shards, up to the end of this call. */
  sent: number;
}

interface ToShard {
  shard: number;
  generation: string;
  /** Absent from requests that are harmless to repeat. */
  order?: Order;
}

export interface Step {
  job: string;
  stream: string;
  step: number;
}

export type WriteRequest = ToShard & { kind: 'write'; operation: Write; once?: Step };
export type ReadRequest = ToShard & {
  kind: 'read';
  operation: Read;
  /** The size of the reply, where the client knows it. The server counts it before it makes the reply. */
  replyBytes?: number;
};
export type ShardRequest = WriteRequest | ReadRequest;

/** Only one server writes in a term, so copies at the same position have the same content. */
export interface Position {
  term: number;
  count: number;
}

export type FollowerRequest = { shard: number; term: number; incarnation: string } & FollowerOrder;
export type FollowerOrder =
  | { kind: 'position' }
  | { kind: 'append'; after: Position; write: WriteRequest }
  /** A piece of the encoded shard, which takes `bytes` in memory. The piece with no payload is the last. */
  | { kind: 'copy'; copy: string; piece: number; bytes: number };

export interface Ping {
  incarnation: string;
  epoch: number;
  /** Sent when the other side may not have it. */
  view?: View;
  report: Report;
}

export interface Report {
  bytes: number;
  isReady: boolean;
  /** From a server that has the catalog. */
  matrices?: number;
  problem?: string;
}

export type Request =
  | ShardRequest
  | FollowerRequest
  | ({ kind: 'ping' } & Ping)
  | { kind: 'view'; cluster?: string; epoch?: number }
  | { kind: 'status' }
  | { kind: 'resize'; size: ClusterSize }
  | { kind: 'checkpoint'; generation: string; isKept: boolean }
  | { kind: 'recover'; checkpoint?: string }
  | { kind: 'hold'; checkpoint: string; epoch: number; limits: [client: number, sent: number][] }
  | { kind: 'save'; checkpoint: string; epoch: number; uri?: string };

export interface RequestHeader {
  id: number;
  request: Request;
}

export interface ReplyHeader {
  id: number;
  value?: unknown;
  error?: ErrorRecord;
}

export function encodeJson(value: unknown): Uint8Array {
  return Buffer.from(JSON.stringify(value));
}

export function decodeJson<Value>({ buffer, byteOffset, length }: Uint8Array): Value {
  return JSON.parse(Buffer.from(buffer, byteOffset, length).toString()) as Value;
}

export function byteCount(payloads: Payloads): number {
  return payloads.reduce((sum, payload) => sum + payload.length, 0);
}

export function checkRequestSize(bytes: number): void {
  if (bytes <= MAX_REQUEST_BYTES) return;
  throw new UserError(
    `This call has ${describeBytes(bytes)} for one block, and the limit is ${describeBytes(MAX_REQUEST_BYTES)}. ` +
      'Make several smaller calls, or use more blocks.',
  );
}
