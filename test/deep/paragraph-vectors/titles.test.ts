import { join } from 'node:path';
import { expect, test } from 'vitest';
import { joinRows } from '../../../src/data/row-slices.ts';
import { selectRows } from '../../../src/data/select-rows.ts';
import { covey } from '../../support/cli.ts';
import { readAll } from '../../support/data.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { resourceOf, runSpec } from '../../support/jobs.ts';
import { trainOnRows } from '../../support/row-training.ts';

/** gensim's vectors give 2.01 to 2.03, and the mean 2.313. */
const MOST_ERROR = 2.03;
const stories = { uri: dataPath('hacker-news/stories.csv.gz'), id: 'id', text: 'title' };
const label = { sql: 'ln(score + 1)' };
const algorithm = { forest: { task: 'regress', trees: 20, maxDepth: 10 } };

async function errorOfTrainedVectors(root) {
  const { ids, labels } = await readAll({ ...stories, label, features: ['time'] });
  const labelOf = new Map(ids.map((id, row) => [id, labels[row]]));
  const vectors = joinRows((await readAll({ uri: join(root, 'vectors/documents') })).batches);
  vectors.labels = vectors.ids.map((id) => labelOf.get(id));
  const [rows, validation] = [true, false].map((trains) =>
    selectRows(
      vectors,
      [...vectors.ids.keys()].filter((row) => vectors.ids[row] % 10 < 7 === trains),
    ),
  );
  return (await trainOnRows(algorithm, rows, { validation })).metrics.rmse ** 2;
}

async function errorThroughPipeline(root) {
  const input = { ...stories, label, where: 'id % 10 < 7', through: [{ uri: 'vectors' }] };
  const spec = { input, validation: { where: 'id % 10 >= 7' }, algorithm, output: { uri: 'forest' } };
  return (await runSpec(root, spec, { threads: 2 })).metrics.rmse ** 2;
}

test.for([{ threads: 1 }, { threads: 2 }, { threads: 8 }, { threads: 4, parameterServer: { servers: 2 } }])(
  "with %j, the titles' vectors predict scores as well as gensim's, trained or inferred",
  async (fields, { annotate }) => {
    const root = scratchFolder();
    const spec = {
      input: stories,
      algorithm: { paragraphVectors: {} },
      output: { uri: 'vectors' },
      ...fields,
    };
    const ran = await covey(['run', '-', '--root', root], {
      input: JSON.stringify(resourceOf('TrainJob', 'titles', spec)),
    });
    expect(ran.code, ran.stderr).toBe(0);
    const errors = [await errorOfTrainedVectors(root), await errorThroughPipeline(root)];
    await annotate(`Test MSE, trained and inferred: ${errors.map((error) => error.toFixed(3)).join(', ')}`);
    expect(Math.max(...errors)).toBeLessThanOrEqual(MOST_ERROR);
  },
);
