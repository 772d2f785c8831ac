import type { MessagePort } from 'node:worker_threads';
import type { Connection } from '../../../ps/contract.ts';
import type { ErrorRecord } from '../../../support/errors.ts';

/** What a rank's thread needs to use the parameter servers. */
export interface ServerSeat {
  connection: Connection;
  root: string | undefined;
  /** To the main thread's TaskRelay. */
  port: MessagePort;
}

/** A run of tasks, under a name that both the queue and a file can take. */
export interface RunRequest {
  name: string;
  count: number;
}

export type Answer = { result: unknown } | { error: ErrorRecord };

/** Asks for the text of a function that the servers are to run. */
export interface ConfigMapRequest {
  configMap: { name: string; key: string };
  /** Takes one Answer. */
  reply: MessagePort;
}

export type FromRank = { run: RunRequest } | ConfigMapRequest | Answer;

export type ToRank =
  { task: number } | { finished: number } | { results: unknown[] } | { error: ErrorRecord };
