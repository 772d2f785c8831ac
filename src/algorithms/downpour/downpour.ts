/** Downpour as DeepDist has it: gradients from copies of a model, and descents on the one that the servers hold. */
import { deserialize, serialize } from 'node:v8';
import { sliceRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import { listRows, type Row } from '../script/list-rows.ts';
import type { ScriptContext } from '../script/types.ts';
import { runEpochs } from './epochs.ts';
import { ServedModel, type DownpourModel } from './served-model.ts';

const MOST_PARTITION_ROWS = 10_000;
const USUAL_PARTITIONS_PER_RANK = 4;

export interface DownpourVisit {
  /** Both count from 0. */
  epoch: number;
  partition: number;
}

export interface DownpourOptions<Model extends DownpourModel, Update> {
  /** Named arrays with the starting values. Rank 0's count. */
  model: Model;
  /** Works on a copy of the model, which it may change. Undefined stands for no update. */
  gradient: (
    model: Model,
    rows: Row[],
    visit: DownpourVisit,
  ) => Update | undefined | Promise<Update | undefined>;
  /** Changes a fresh copy in place. The difference that it makes is added to the servers' model, once. */
  descent: (model: Model, update: Update, visit: DownpourVisit) => void | Promise<void>;
  /** Default: 1. */
  epochs?: number;
  /** The most rows in a partition. Default: a quarter of a rank's rows, and at most 10,000. */
  partitionRows?: number;
  /** Tells several calls in one script apart. */
  name?: string;
}

type DownpourContext = Pick<ScriptContext, 'rows' | 'gang' | 'progress' | 'parameterServer' | 'tasks'>;

/** All ranks call this together, and all get the trained model. */
export async function downpour<Model extends DownpourModel, Update>(
  context: DownpourContext,
  options: DownpourOptions<Model, Update>,
): Promise<Model> {
  const { rows, gang, parameterServer, tasks } = context;
  if (!parameterServer || !tasks) {
    throw new UserError('downpour needs servers. Add parameterServer: { servers: 1 } to the spec.');
  }
  const usualRows = Math.min(
    MOST_PARTITION_ROWS,
    Math.ceil(rows.total / gang.size / USUAL_PARTITIONS_PER_RANK),
  );
  const { gradient, descent, epochs = 1, partitionRows = usualRows, name = 'downpour' } = options;
  checkOptions({ gradient, descent }, { epochs, partitionRows });

  const served = await ServedModel.open(parameterServer, name, options.model);
  if (gang.rank === 0) await served.start(options.model);
  const parts = await tasks.share(name, function* () {
    for (let start = 0; start < rows.count; start += partitionRows) {
      yield serialize(sliceRows(rows, start, Math.min(start + partitionRows, rows.count)));
    }
  });
  await gang.barrier();

  await runEpochs(context, { name, epochs, parts: parts.count }, async (partition, epoch) => {
    const batch = deserialize(await parts.read(partition)) as RowBatch;
    const visit = { epoch, partition };
    const update = await gradient(await served.pull(), listRows(batch), visit);
    if (update !== undefined) await served.change((model) => descent(model, update, visit));
  });
  return served.pull();
}

function checkOptions(functions: Record<string, unknown>, counts: Record<string, number>): void {
  for (const [name, given] of Object.entries(functions)) {
    if (typeof given !== 'function') throw new TypeError(`downpour needs a function ${name}.`);
  }
  for (const [name, count] of Object.entries(counts)) {
    if (!Number.isInteger(count) || count < 1) {
      throw new RangeError(`downpour's ${name} must be a whole number from 1, not ${count}.`);
    }
  }
}
