import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { folderOf } from '../../support/data.ts';
import { dataPath } from '../../support/folders.ts';
import { checksumsIn, filesBelow, runSpec } from '../../support/jobs.ts';

const ROW_BYTES = 4 + 128 * 4;

test('one, two and three ranks give the same model and codes, from several files and from one gzip file', async () => {
  const bytes = readFileSync(dataPath('lopq-upstream/oxford_features.fvecs'));
  const cuts = [0, 7, 1500, 1501, 4000, 5063].map((row) => row * ROW_BYTES);
  const files = cuts
    .slice(1)
    .map((end, index) => [`several/${index}.fvecs`, bytes.subarray(cuts[index], end)]);
  const root = folderOf({ ...Object.fromEntries(files), 'one/all.fvecs.gz': gzipSync(bytes, { level: 1 }) });
  const lopq = {
    pca: { dimensions: 64 },
    coarseClusters: 8,
    subquantizerClusters: 64,
    subquantizerSample: 0.5,
  };

  const results = [];
  for (const [uri, threads] of [
    ['several', 1],
    ['several', 2],
    ['several', 3],
    ['one', 2],
    ['one', 3],
  ]) {
    const [model, codes] = ['model', 'codes'].map((name) => join(root, `${name}-${uri}-${threads}`));
    const { ranks } = await runSpec(
      root,
      { input: { uri }, algorithm: { lopq }, output: { uri: model } },
      { threads },
    );
    await runSpec(root, { input: { uri }, model: { uri: model }, output: { uri: codes } }, { threads });
    const parts = filesBelow(codes).filter((name) => name.startsWith('part-'));
    expect(ranks).toBe(threads);
    results.push({
      model: checksumsIn(model),
      codes: parts.map((name) => readFileSync(join(codes, name), 'utf8')).join(''),
    });
  }
  expect(results[0].codes.split('\n')).toHaveLength(5064);
  for (const result of results) expect(result).toEqual(results[0]);
});
