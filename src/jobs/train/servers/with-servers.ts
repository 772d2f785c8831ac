import type { RowContext, TrainResult } from '../../../algorithms/algorithm.ts';
import type { CheckpointPlace } from '../checkpoints.ts';
import type { ServerSeat } from './messages.ts';

export type ServerContext = Pick<RowContext<unknown>, 'parameterServer' | 'tasks' | 'checkpoints'>;

export interface ServerPlace extends CheckpointPlace {
  servers?: ServerSeat;
}

/** Gives `train` what the job's parameter servers add to its context. A job that has none never loads the client. */
export async function withServers(
  { servers, ...place }: ServerPlace,
  warn: (message: string) => void,
  train: (context?: ServerContext) => Promise<TrainResult>,
): Promise<TrainResult & { serverJob?: string }> {
  if (!servers) return train();
  const { trainWithServers } = await import('./rank-servers.ts');
  return trainWithServers(servers, { ...place, warn }, train);
}
