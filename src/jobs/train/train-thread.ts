/** What a rank's thread runs for a TrainJob. */
import type { RankSeat } from '../../gang/session.ts';
import { Pipeline } from '../pipeline.ts';
import { serveCalls } from '../threads/serve-calls.ts';
import type { ServerSeat } from './servers/messages.ts';
import { TrainRank, type TrainAssignment, type Trained } from './train-rank.ts';

let rank: TrainRank;

const methods = {
  assign: async (assignment: TrainAssignment): Promise<void> => {
    rank = new TrainRank(assignment, await Pipeline.open(assignment.through));
  },
  train: ({ seat, servers }: { seat: RankSeat; servers?: ServerSeat }): Promise<Trained | undefined> =>
    rank.train(seat, servers),
};
export type TrainMethods = typeof methods;

serveCalls(methods);
