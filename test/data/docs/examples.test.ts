/** The examples that no feature's own tests run. Those that train for long get a part of their rows here. */
import { readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { run } from '../../support/cluster.ts';
import { folderOf } from '../../support/data.ts';
import { dataPath, projectFolder, scratchFolder } from '../../support/folders.ts';
import { jsonRowsIn } from '../../support/jobs.ts';
import { rootWithMnist } from '../../support/neural.ts';
import { python } from '../../support/python.ts';

/** Gives the metrics of each job, in the order they ran. */
async function runExample(name, cwd, { settings = [], env } = {}) {
  const flags = settings.flatMap((setting) => ['--set', setting]);
  const manifest = join(projectFolder, 'examples', name);
  const { code, stdout, stderr } = await covey(['run', manifest, '--json', ...flags], { cwd, env });
  expect(code, stderr).toBe(0);
  const lines = stdout.trim().split('\n');
  return lines.map((line) => JSON.parse(line).status.metrics);
}

test('made-up vectors are uploaded and indexed, and a search finds their true neighbours', async () => {
  const [vectors, cwd] = [scratchFolder(), scratchFolder()];
  await run(process.execPath, ['examples/make-vectors.js', vectors]);
  await runExample('upload.yaml', cwd, { settings: [`spec.input.uri=${vectors}/data/flowers`] });
  await runExample('flowers.yaml', cwd);
  const files = ['--queries', `${vectors}/queries.fvecs`, '--truth', `${vectors}/truth.ivecs`];
  const { stdout } = await covey(['search', 'codes/flowers', ...files, '--json'], { cwd });
  expect(JSON.parse(stdout).recall[10]).toBeGreaterThan(0.9);
});

test('linear.yaml predicts cover types', async () => {
  const table = gunzipSync(readFileSync(dataPath('covtype/covtype.20k.csv.gz')));
  const [trained, applied] = await runExample('linear.yaml', folderOf({ 'data/covtype.csv': table }));
  // The commonest type is about half of the rows.
  expect(trained.accuracy).toBeGreaterThan(0.68);
  expect(applied.rows).toBe(20_000);
});

test('topics.yaml gives each article a mixture of 20 topics', async () => {
  const articles = readFileSync(dataPath('lee/lee_background.cor'), 'utf8').trim().split('\n');
  const cells = articles.map((article) => `"${article.replaceAll('"', '""')}"`);
  const root = folderOf({ 'data/articles.csv': ['body', ...cells].join('\n') });
  await runExample('topics.yaml', root);
  const mixtures = jsonRowsIn(join(root, 'results/article-topics')).map(({ vector }) => vector);
  expect(mixtures.map(({ length }) => length)).toEqual(articles.map(() => 20));
});

test('neural/cnn.yaml reads digits', async () => {
  const settings = ['digits-cnn:spec.input.sample=0.03', 'digits-cnn-predictions:spec.input.sample=0.03'];
  const root = rootWithMnist();
  const [trained] = await runExample('neural/cnn.yaml', root, { settings });
  expect(trained.accuracy).toBeGreaterThan(0.8);
  expect(jsonRowsIn(join(root, 'predictions/digits-cnn'))[0].probabilities).toHaveLength(10);
});

test('neural/autoencoder.yaml writes 32 numbers for each digit', async () => {
  const root = rootWithMnist();
  await runExample('neural/autoencoder.yaml', root, {
    settings: ['digits-autoencoder:spec.input.sample=0.03'],
  });
  const source = 'import numpy, sys; print(numpy.load(sys.argv[1]).shape[1])';
  expect(await python(source, join(root, 'vectors/digits/part-00000.npy'))).toBe('32\n');
});

test('pytorch/digits.yaml trains under torchrun, and its exported model predicts', async () => {
  const root = rootWithMnist();
  symlinkSync(join(projectFolder, 'examples'), join(root, 'examples'));
  const programs = dirname((await python('import sys; print(sys.executable)')).trim());
  const env = { PATH: [programs, process.env.PATH].join(delimiter) };
  const [trained, applied] = await runExample('pytorch/digits.yaml', root, { env });
  expect(trained.accuracy).toBeGreaterThan(0.95);
  expect(applied.rows).toBe(10_000);
});
