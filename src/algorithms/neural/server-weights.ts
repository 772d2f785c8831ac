/** A network's weights on the parameter servers, and this rank's copy of them. */
import { alignedFloats } from '../../kernels/aligned.ts';
import type { Vector } from '../../ps/types.ts';
import { bytesOf } from '../safetensors.ts';
import { optimizerOf, serverOptimizer } from './optimizer.ts';
import type { NeuralContext, Training } from './training.ts';

/** With `lock` they lie in one block, which holds 32 MiB. */
export const MOST_LOCKED_WEIGHTS = 2 ** 23;
/** Without, each block of this many is read and updated on its own. */
const BLOCK_WEIGHTS = 2 ** 16;

/** A vector on the servers, and the part of the rank's weights that it stands for. */
interface Mirror {
  remote: Vector<'float32'>;
  local: Float32Array;
}

export class ServerWeights {
  readonly local: Float32Array;
  readonly #trained: Mirror;
  /** The running statistics of batch normalisation. */
  readonly #statistics: Mirror | undefined;
  /** With `patience`: both of those, as they were after the best epoch. */
  readonly #best: Mirror | undefined;

  private constructor(local: Float32Array, trained: Mirror, statistics?: Mirror, best?: Mirror) {
    this.local = local;
    this.#trained = trained;
    this.#statistics = statistics;
    this.#best = best;
  }

  /** All ranks call this together. It ends when the servers hold rank 0's starting weights, so all start at once. */
  static async open(
    { gang, settings, parameterServer }: NeuralContext,
    training: Training,
  ): Promise<ServerWeights> {
    const { ends, weightCount } = training.blueprint.plan;
    const weights = alignedFloats(weightCount);
    bytesOf(weights).set(await gang.broadcast(gang.rank === 0 ? bytesOf(training.start()) : undefined));
    async function mirror(name: string, local: Float32Array, options = {}): Promise<Mirror> {
      const remote = await parameterServer!.vector(name, {
        type: 'float32',
        dimension: local.length,
        ...options,
      });
      if (gang.rank === 0) await remote.update(local);
      return { remote, local };
    }
    const trained = await mirror('weights', weights.subarray(0, ends.trained), {
      optimizer: serverOptimizer(optimizerOf(settings)),
      blockColumns: settings.lock ? ends.trained : Math.min(ends.trained, BLOCK_WEIGHTS),
    });
    const measured = weights.subarray(ends.trained, ends.statistic);
    const statistics = measured.length > 0 ? await mirror('statistics', measured) : undefined;
    const best = settings.patience ? await mirror('best', weights.subarray(0, ends.statistic)) : undefined;
    await gang.barrier();
    return new ServerWeights(weights, trained, statistics, best);
  }

  async pull(): Promise<void> {
    await Promise.all([pullInto(this.#trained), pullInto(this.#statistics)]);
  }

  /** The servers take a step, and adopt this rank's running statistics. The weights that follow come back at once. */
  async descend(gradient: Float32Array, stepSize: number): Promise<void> {
    await Promise.all([
      this.#trained.remote.descend(gradient, { stepSize }),
      this.#statistics?.remote.update(this.#statistics.local.slice()),
      this.pull(),
    ]);
  }

  async keepAsBest(): Promise<void> {
    await this.pull();
    await this.#best!.remote.update(this.#best!.local);
  }

  async pullFinal(): Promise<void> {
    await (this.#best ? pullInto(this.#best) : this.pull());
  }
}

async function pullInto(mirror: Mirror | undefined): Promise<void> {
  await mirror?.remote.pull({ into: mirror.local });
}
