import type { Model, Recommendation } from '../algorithms/algorithm.ts';
import { loadStep } from '../algorithms/registry.ts';
import type { TextTally } from '../data/plan.ts';
import type { ResultColumn, RowBatch } from '../data/rows.ts';
import { UserError } from '../support/errors.ts';
import type { ModelStep } from './saved-model.ts';

/** Models applied one after another, each to the `vector` of the one before. */
export class Pipeline {
  readonly #algorithms: string[];
  readonly #models: Model[];

  /** With no steps, rows pass through unchanged. */
  static async open(steps: ModelStep[]): Promise<Pipeline> {
    const models: Model[] = [];
    for (const { algorithm, files } of steps) models.push(await loadStep(algorithm, files));
    return new Pipeline(
      steps.map((step) => step.algorithm),
      models,
    );
  }

  private constructor(algorithms: string[], models: Model[]) {
    this.#algorithms = algorithms;
    this.#models = models;
    for (let step = 1; step < models.length; step++) {
      const given = this.#vectorDimensionOf(step - 1);
      const taken = this.#models[step]!.inputDimension;
      if (given === taken || taken === undefined) continue;
      throw new UserError(
        `The ${this.#algorithms[step - 1]} model gives ${given} values a row, but the ${this.#algorithms[step]} ` +
          `model after it takes ${taken}. Check input.through: a model already carries those it was trained through.`,
      );
    }
  }

  get isEmpty(): boolean {
    return this.#models.length === 0;
  }

  get canRecommend(): boolean {
    return this.#models.at(-1)?.recommend !== undefined;
  }

  /** Undefined if the first model reads no features, or any number of them. */
  get inputDimension(): number | undefined {
    return this.#models[0]?.inputDimension;
  }

  /** Refuses rows that the first model cannot take. `source` names them. */
  checkInput(dimension: number | undefined, source: string): void {
    const taken = this.inputDimension;
    if (dimension === undefined || taken === undefined || dimension === taken) return;
    throw new UserError(
      `The rows of ${source} have ${dimension} dimensions, but the ${this.#algorithms[0]} model takes ${taken}. ` +
        'Give rows like those it was trained on, or choose the columns with input.features.',
    );
  }

  /** The dimension of what `transform` makes of rows of this dimension. */
  transformedDimension<Given extends number | undefined>(dimension: Given): number | Given {
    return this.isEmpty ? dimension : this.#vectorDimensionOf(this.#models.length - 1);
  }

  /** The same rows, with the last model's vectors as their features. */
  transform(batch: RowBatch, tally?: TextTally): Promise<RowBatch> {
    return this.#runSteps(batch, this.#models.length, tally);
  }

  /** The same rows, as the last model gets them. */
  inputOfLast(batch: RowBatch): Promise<RowBatch> {
    return this.#runSteps(batch, this.#models.length - 1);
  }

  /** What the last model says about each row. */
  async apply(batch: RowBatch, tally?: TextTally): Promise<ResultColumn[]> {
    return this.#models.at(-1)!.apply(await this.#runSteps(batch, this.#models.length - 1, tally), tally);
  }

  recommend(users: string[], count: number): Iterable<Recommendation> {
    const model = this.#models.at(-1)!;
    if (model.recommend) return model.recommend(users, count);
    throw new UserError(`A ${this.#algorithms.at(-1)} model cannot recommend. Remove spec.recommend.`);
  }

  describe(): Record<string, string | number | boolean>[] {
    return this.#models.map((model, step) => ({ algorithm: this.#algorithms[step]!, ...model.describe() }));
  }

  async #runSteps(batch: RowBatch, stepCount: number, tally?: TextTally): Promise<RowBatch> {
    let current = batch;
    for (const [step, model] of this.#models.slice(0, stepCount).entries()) {
      const dimension = this.#vectorDimensionOf(step);
      const columns = await model.apply(current, tally);
      const values = columns.find((column) => column.name === 'vector')!.values as Float32Array;
      current = { ...batch, features: { kind: 'dense', dimension, values } };
    }
    return current;
  }

  #vectorDimensionOf(step: number): number {
    const dimension = this.#models[step]!.vectorDimension;
    if (dimension !== undefined) return dimension;
    throw new UserError(
      `A ${this.#algorithms[step]} model gives no vector, so it cannot feed another. Take it out of input.through.`,
    );
  }
}
