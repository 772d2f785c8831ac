import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { init } from '../../../src/cli/init/init.ts';
import { readManifests } from '../../../src/cli/manifests/read-manifests.ts';
import { runManifests } from '../../../src/cli/run.ts';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { dataPath } from '../../support/folders.ts';
import { randomFvecs, randomRows } from '../../support/jobs.ts';

const lines = (header, count, row) =>
  [...(header ? [header] : []), ...randomRows(count, 3).map((chances, place) => row(place, ...chances))].join(
    '\n',
  );
const whole = (chance, limit) => Math.floor(chance * limit);
const sentence = (place) =>
  `${place % 2 ? 'the cat and the dog sleep on a warm rug' : 'banks lend money at high rates of interest'} ${place}`;
const ratings = (header, separator) =>
  lines(header, 400, (_, user, item, grade) =>
    [whole(user, 30), whole(item, 40), 1 + whole(grade, 5)].join(separator),
  );
const flowers = lines('id,length,width,soil,Species', 90, (place, length, width, soil) =>
  [
    place,
    length,
    width,
    soil < 0.5 ? 'clay' : 'sand',
    place === 7 ? '' : ['setosa', 'virginica'][whole(length, 2)],
  ].join(),
);
const houses = lines('rooms;area;price', 80, (place, rooms, area) =>
  [whole(rooms, 6), whole(area, 200), place === 3 ? 'ask' : whole(area, 9000)].join(';'),
);
const reviews = lines('review,sentiment', 60, (place) => `${sentence(place)},${place % 2 ? 'yes' : 'no'}`);

/** Gives the jobs of the manifest, and a way to run them. */
async function initOn(name, content, options = {}) {
  const root = folderOf({ [name]: content });
  const output = join(root, 'new-folder/jobs.yaml');
  for (const stream of [process.stdout, process.stderr]) vi.spyOn(stream, 'write').mockReturnValue(true);
  await init(name, { root, output, ...options });
  const manifests = await readManifests([output], {
    strict: true,
    settings: ['spec.threads=1'],
    note: () => {},
  });
  const trainJob = manifests.jobs.findLast(({ job }) => job.kind === 'TrainJob').job;
  return { trainJob, run: () => runManifests(manifests, { root }) };
}

test.each([
  [
    'flowers.csv',
    flowers,
    { label: 'Species', features: ['length', 'width', 'soil'] },
    { forest: { task: 'classify' } },
  ],
  ['houses.csv', houses, { label: 'price' }, { forest: { task: 'regress' } }],
  [
    'points.csv',
    lines('x,y,z', 40, (_, ...point) => point.join()),
    { features: ['x', 'y', 'z'] },
    { kmeans: {} },
  ],
  ['reviews.csv', reviews, { label: 'sentiment', text: 'review' }, { linear: { loss: 'logistic' } }],
  ['notes.txt', lines('', 6, sentence), {}, { lda: {} }],
  ['vectors.fvecs', randomFvecs(1000, 20), {}, { lopq: { pca: { dimensions: 16 } } }],
  [
    'ratings.csv',
    ratings('userId,movieId,rating', ','),
    { user: 'userId', item: 'movieId' },
    { factorization: {} },
  ],
  ['heart', readFileSync(dataPath('libsvm/heart_scale')), {}, { linear: { loss: 'logistic' } }],
  [
    'bags.ldac',
    lines('', 20, (place) => `${2 + (place % 2)} 0:1 ${1 + (place % 5)}:2${place % 2 ? ' 9:1' : ''}`),
    {},
    { lda: {} },
  ],
])('the manifest for %s runs', async (name, content, input, algorithm) => {
  const { trainJob, run } = await initOn(name, content);
  expect(trainJob.spec).toMatchObject({ input, algorithm });
  expect((await run()).at(-1).metrics.rows).toBeGreaterThan(0);
});

test.each([
  ['u.data', ratings('', '\t'), {}, { user: 'column1', item: 'column2', label: 'column3' }],
  ['last.csv', lines('', 60, (place, a, b) => [a, b, place % 3].join()), {}, { label: 'column3' }],
  [
    'posts.jsonl',
    lines('', 60, (place) => JSON.stringify({ id: place, body: sentence(place) })),
    {},
    { text: 'body' },
  ],
  ['flowers.csv', flowers, { label: 'WIDTH' }, { label: 'width', features: ['length', 'soil', 'Species'] }],
  ['flowers.csv', flowers, { label: '4', set: ['input.where=id > 3'] }, { label: 'soil', where: 'id > 3' }],
])('the columns of %s get their roles, given %#', async (name, content, options, input) => {
  expect((await initOn(name, content, options)).trainJob.spec.input).toMatchObject(input);
});

test('names stay text, and the job gets a name that a cluster takes', async () => {
  const names = ['y', 'a: [b] # c', 'line\u2028workers: 9', '007'];
  const table = lines(`${names.map((name) => `"${name}"`).join()},class`, 30, (place, a, b, c) =>
    [a, b, c, a * b, place % 2].join(),
  );
  const { trainJob } = await initOn('2024 Café (final).csv', table, { label: 'class' });
  expect(trainJob).toMatchObject({
    metadata: { name: 'cafe-final' },
    spec: { input: { features: names }, workers: 1 },
  });
});

test('a mistyped column gets a suggestion, and no file is replaced', async () => {
  await expect(initOn('flowers.csv', flowers, { label: 'specis' })).rejects.toThrow('Did you mean Species?');
  await expect(initOn('empty.csv', 'a,b\n', { set: ['input.header=true'] })).rejects.toThrow('has no rows');

  const cwd = folderOf({ 'vectors.fvecs': randomFvecs(10, 4) });
  writeFileSync(join(cwd, 'mine.yaml'), 'mine');
  const refused = await covey(['init', 'vectors.fvecs', '-o', 'mine.yaml'], { cwd });
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('mine.yaml exists') });
  expect(readFileSync(join(cwd, 'mine.yaml'), 'utf8')).toBe('mine');
  expect((await covey(['init', 'vectors.fvecs'], { cwd })).stdout).toMatch(
    /^# yaml-language-server: .*covey\.json\n/,
  );
});
