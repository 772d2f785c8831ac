/** Beside each part of many LOPQ codes, a CodeJob writes a binary copy for search to open. */
import type { CodeSizes } from '../../algorithms/lopq/search/code-list.ts';
import { writeIndexBlock } from '../../algorithms/lopq/search/index-file.ts';
import type { InputPlan } from '../../data/input.ts';
import type { ResultRows } from '../../data/output.ts';
import { Spill, type SpillBlock } from '../../data/spill.ts';
import type { Attempt, StagedFile } from '../../storage/results/index.ts';
import type { Pipeline } from '../pipeline.ts';

/** The codes of a smaller input are parsed in a few hundredths of a second. */
const LEAST_INDEXED_INPUT_BYTES = 8 * 2 ** 20;
const KEPT_BYTES = 16 * 2 ** 20;

export function indexNameOf(partName: string): string {
  return `_index/${partName.replace(/\.\w+$/, '')}.bin`;
}

/** Undefined unless the job writes an index. */
export function indexedSizes(pipeline: Pipeline, plan: InputPlan): CodeSizes | undefined {
  const last = pipeline.describe().at(-1);
  const bytes = plan.splits.reduce((sum, split) => sum + split.bytes, 0);
  if (last?.algorithm !== 'lopq' || bytes < LEAST_INDEXED_INPUT_BYTES) return undefined;
  return {
    coarseClusters: Number(last.coarseClusters),
    subquantizers: Number(last.subquantizers),
    subquantizerClusters: Number(last.subquantizerClusters),
  };
}

/** Stages a part and its index, from one pass over the results. */
export async function stageWithIndex(
  { attempt, partName, sizes }: { attempt: Attempt; partName: string; sizes: CodeSizes },
  results: AsyncIterable<ResultRows>,
  stagePart: (results: AsyncIterable<ResultRows>) => Promise<StagedFile>,
): Promise<{ part: StagedFile; index: StagedFile }> {
  const spill = new Spill(KEPT_BYTES);
  const blocks: SpillBlock[] = [];
  async function* watched(): AsyncIterable<ResultRows> {
    for await (const result of results) {
      const [coarse, fine] = result.columns.map(({ values }) => values) as [Int32Array, Int32Array];
      blocks.push(spill.keep(writeIndexBlock(result.batch, { coarse, fine }, sizes)));
      yield result;
    }
  }
  async function* kept(): AsyncIterable<Uint8Array> {
    for (const block of blocks) yield block.read();
  }
  try {
    const part = await stagePart(watched());
    return { part, index: await attempt.stage(indexNameOf(partName), kept()) };
  } finally {
    spill.close();
  }
}
