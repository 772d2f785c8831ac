import { strideFor } from '../../../kernels/linear-tasks.ts';
import { transposed } from '../../../kernels/floats.ts';
import type { Matrix } from '../../../ps/types.ts';
import type { JobParameterServer } from '../../algorithm.ts';
import type { Shard } from '../sparse-model.ts';
import { clamp, FIRST_SQUARE } from '../training.ts';
import type { Batch } from './batches.ts';

/** About the most weights in a block of the matrix, and in a shard of the saved model. */
const WEIGHTS_AT_A_TIME = 2 ** 19;
const LEAST_BLOCKS = 8;
const MOST_BLOCKS = 1024;

/** A batch's weights as the kernels take them. */
export interface BatchWeights {
  /** Keys × stride, for scaled features. */
  weights: Float32Array;
  squares: Float32Array;
}

/**
 * A sparse matrix with a column for each feature, then one for the intercept. It has a row for each output, with the
 * weights of the unscaled features, and last a row for what AdaGrad's sums of squares have gained.
 */
export class ServerWeights {
  readonly #matrix: Matrix;
  readonly #outputs: number;

  static async open(
    servers: JobParameterServer,
    { dimension, outputs, mostKeys }: { dimension: number; outputs: number; mostKeys: number },
  ): Promise<ServerWeights> {
    const partitions = clamp(Math.ceil((mostKeys * outputs) / WEIGHTS_AT_A_TIME), LEAST_BLOCKS, MOST_BLOCKS);
    const shape = { rows: outputs + 1, columns: dimension + 1, sparse: true, partitions };
    return new ServerWeights(await servers.matrix('linear', shape));
  }

  private constructor(matrix: Matrix) {
    this.#matrix = matrix;
    this.#outputs = matrix.rows - 1;
  }

  async pullFor({ keys, multipliers }: Batch): Promise<BatchWeights> {
    const [outputs, stride] = [this.#outputs, strideFor(this.#outputs)];
    const pulled = await this.#matrix.pull({ indices: keys });
    const weights = new Float32Array(keys.length * stride);
    const squares = new Float32Array(keys.length);
    for (let feature = 0; feature < keys.length; feature++) {
      for (let output = 0; output < outputs; output++) {
        weights[feature * stride + output] = pulled[output * keys.length + feature]! / multipliers[feature]!;
      }
      squares[feature] = FIRST_SQUARE + pulled[outputs * keys.length + feature]!;
    }
    return { weights, squares };
  }

  addChange(
    { keys, multipliers, dampings }: Batch,
    before: BatchWeights,
    after: BatchWeights,
  ): Promise<void> {
    const [outputs, stride] = [this.#outputs, strideFor(this.#outputs)];
    const change = new Float64Array((outputs + 1) * keys.length);
    for (let feature = 0; feature < keys.length; feature++) {
      const factor = multipliers[feature]! * dampings[feature]!;
      for (let output = 0; output < outputs; output++) {
        const place = feature * stride + output;
        change[output * keys.length + feature] = factor * (after.weights[place]! - before.weights[place]!);
      }
      change[outputs * keys.length + feature] = after.squares[feature]! - before.squares[feature]!;
    }
    return this.#matrix.increment(change, { indices: keys });
  }

  /** Keys × outputs, for unscaled features, times `unit`. */
  async at(keys: Uint32Array, unit: number): Promise<Float64Array> {
    if (keys.length === 0) return new Float64Array();
    const rows = Array.from({ length: this.#outputs }, (_, output) => output);
    const pulled = await this.#matrix.pull({ rows, indices: keys });
    return transposed(pulled, this.#outputs, keys.length).map((weight) => weight * unit);
  }

  /** Every feature that has a weight, a bounded number at a time. */
  async *shards(unit: number): AsyncGenerator<Shard> {
    const size = Math.ceil(WEIGHTS_AT_A_TIME / this.#outputs);
    const intercept = this.#matrix.columns! - 1;
    const waiting: number[] = [];
    for await (const { indices } of this.#matrix.row(0).entries()) {
      for (const index of indices) {
        if (Number(index) !== intercept) waiting.push(Number(index));
        if (waiting.length === size) yield await this.#shardOf(waiting.splice(0), unit);
      }
    }
    if (waiting.length > 0) yield await this.#shardOf(waiting, unit);
  }

  async #shardOf(features: number[], unit: number): Promise<Shard> {
    const keys = Uint32Array.from(features).sort();
    return { keys, weights: await this.at(keys, unit) };
  }
}
