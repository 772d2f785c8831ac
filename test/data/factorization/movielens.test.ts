import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { dataPath, projectFolder } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { python } from '../../support/python.ts';

const table = gunzipSync(readFileSync(dataPath('movielens-small/ratings.csv.gz'))).toString();
const [header, ...lines] = table.trim().split('\n');
const tableOf = (isKept) => [header, ...lines.filter((_, index) => isKept(index))].join('\n');

const SCORE_IN_NUMPY = `
import csv, json, sys
import numpy as np
from safetensors.numpy import load_file
model = load_file(sys.argv[1] + '/model/model.safetensors')
users, items = ({id: row for row, id in enumerate(json.load(open(f'{sys.argv[1]}/model/{name}.json')))} for name in ('users', 'items'))
errors = []
for row in csv.DictReader(open(sys.argv[1] + '/test.csv')):
    user, item = users[row['userId']], items.get(row['movieId'])
    rating = model['mean'] + model['userBiases'][user]
    if item is not None:
        rating += model['itemBiases'][item] + model['userVectors'][user] @ model['itemVectors'][item]
    errors.append(rating - float(row['rating']))
print(np.sqrt(np.mean(np.square(errors))))`;

test.each([1, 2, 8])('MovieLens on %i ranks has an RMSE of at most 0.860', async (threads) => {
  const root = folderOf({
    'train.csv': tableOf((index) => index % 10 !== 0),
    'test.csv': tableOf((index) => index % 10 === 0),
  });
  const input = { uri: 'train.csv', user: 'userId', item: 'movieId', label: 'rating' };
  const spec = {
    input,
    validation: { uri: 'test.csv' },
    algorithm: { factorization: {} },
    output: { uri: 'model' },
  };
  const { metrics } = await runSpec(root, spec, { threads });
  expect(metrics).toMatchObject({ validationRows: 10_084, unknownPairs: 377 });
  expect(metrics.rmse).toBeLessThanOrEqual(0.86);
  expect(metrics.rmse).toBeCloseTo(Number(await python(SCORE_IN_NUMPY, root)), 5);
});

test('the example gives each of the 610 users ten films that they have not rated', async () => {
  const root = folderOf({ 'data/ratings.csv': table });
  const run = await covey(['run', '--root', root, join(projectFolder, 'examples/recommendations.yaml')]);
  expect(run.code, run.stderr).toBe(0);
  const rows = jsonRowsIn(join(root, 'results/best-films'));
  expect(rows.map(({ id }) => id)).toEqual(Array.from({ length: 610 }, (_, user) => String(user + 1)));
  const rated = new Set(lines.map((line) => line.split(',', 2).join()));
  const unrated = rows.flatMap(({ id, items }) => items.filter((item) => !rated.has(`${id},${item}`)));
  expect(unrated).toHaveLength(6100);
});
