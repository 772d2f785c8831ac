/** A model held in memory, which answers rows as a CodeJob would. */
import { formatFloat32, jsonLines } from '../../data/writers/text.ts';
import type { RowBatch } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import { Pipeline } from '../pipeline.ts';
import type { SavedModel } from '../saved-model.ts';
import { GIVEN_ROWS, readGivenRows } from './given-rows.ts';
import type { Answer, GivenRow, Recommendations } from './types.ts';

const DEFAULT_RECOMMENDATIONS = 10;

export class LiveModel {
  readonly saved: SavedModel;
  readonly pipeline: Pipeline;

  static async open(saved: SavedModel): Promise<LiveModel> {
    return new LiveModel(saved, await Pipeline.open(saved.steps));
  }

  private constructor(saved: SavedModel, pipeline: Pipeline) {
    this.saved = saved;
    this.pipeline = pipeline;
  }

  /** There must be at least one row. */
  async read(rows: readonly GivenRow[]): Promise<RowBatch> {
    const batch = await readGivenRows(rows, this.saved).catch(withoutJobAdvice);
    const { inputDimension } = this.pipeline;
    if (inputDimension === undefined || inputDimension === batch.features.dimension) return batch;
    const given = typeof rows[0] === 'string' ? 'text' : `rows of dimension ${batch.features.dimension}`;
    const named = this.saved.encoding ? ', or an object of the columns that it was trained on' : '';
    throw new UserError(
      `The model takes ${inputDimension} numbers a row${named}, but ${GIVEN_ROWS} has ${given}.`,
    );
  }

  async predict(rows: readonly GivenRow[]): Promise<Answer[]> {
    if (rows.length === 0) return [];
    const batch = await this.read(rows);
    const columns = await this.pipeline.apply(batch).catch(withoutJobAdvice);
    // A CodeJob's own writer names and rounds the values, so that the two cannot differ.
    return jsonLines({ batch, columns }).map((line) => JSON.parse(line) as Answer);
  }

  recommend(users: readonly (string | number)[], top = DEFAULT_RECOMMENDATIONS): Recommendations[] {
    if (!this.pipeline.canRecommend) throw new UserError('Only a factorization model can recommend.');
    if (!Number.isInteger(top) || top < 1) throw new UserError('top must be a whole number, 1 or more.');
    const ids = users.map(String);
    return Array.from(this.pipeline.recommend(ids, top), ({ items, scores }, user) => ({
      id: ids[user]!,
      items,
      scores: scores.map((score) => Number(formatFloat32(score))),
    }));
  }
}

/** Readers and models end their refusals with the field of a job to change, and here there is no job. */
export function withoutJobAdvice(error: unknown): never {
  if (!(error instanceof UserError)) throw error;
  const withoutAsides = error.message.replace(/^input\.| \([^()]*\binput\.\w+[^()]*\)/g, '');
  throw new UserError(withoutAsides.replace(/(?<=\.) [A-Z][^.]*\binput\.\w+.*$/, ''));
}
