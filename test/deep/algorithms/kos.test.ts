import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { dataPath, projectFolder } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { python } from '../../support/python.ts';

/** Held-out perplexity of tomotopy 0.14 after 200 sweeps on one thread, by the number of topics. */
const TOMOTOPY = { 20: 1662, 100: 1432 };

/** KOS in LDA-C, with every tenth document held out. */
function splitKos() {
  const lines = gunzipSync(readFileSync(dataPath('kos/docword.kos.txt.gz')))
    .toString()
    .trim()
    .split('\n');
  const documents = [];
  for (const line of lines.slice(3)) {
    const [document, word, count] = line.split(' ').map(Number);
    (documents[document - 1] ??= []).push(`${word - 1}:${count}`);
  }
  const files = { 'train.ldac': '', 'test.ldac': '' };
  for (const [index, entries] of documents.entries()) {
    files[index % 10 ? 'train.ldac' : 'test.ldac'] += `${entries.length} ${entries.join(' ')}\n`;
  }
  return files;
}

const SCORE_IN_NUMPY = `
import sys
import numpy as np
from safetensors.numpy import load_file
model = load_file(sys.argv[1] + '/model/model.safetensors')
topics = model['topics'].astype(float)
assert np.allclose(topics.sum(axis=1), 1)
columns = {int(feature): column for column, feature in enumerate(model['features'])}
logs = []
for line in open(sys.argv[1] + '/test.ldac'):
    pairs = sorted(tuple(map(int, pair.split(':'))) for pair in line.split()[1:])
    tokens = [columns[word] for word, count in pairs if word in columns for _ in range(count)]
    observed = topics[:, tokens[0::2]]
    mixture = np.full(len(topics), 1 / len(topics))
    for _ in range(100):
        mixture = (0.1 + mixture * (observed @ (1 / (mixture @ observed)))) / (0.1 * len(topics) + observed.shape[1])
    logs.extend(np.log(mixture @ topics[:, tokens[1::2]]))
print(np.exp(-np.mean(logs)))`;

const files = splitKos();

test.each([20, 100].flatMap((topics) => [1, 2, 8].map((ranks) => [topics, ranks])))(
  '%i topics of KOS on %i ranks are within 3%% of tomotopy',
  async (topics, threads) => {
    const root = folderOf(files);
    const algorithm = { lda: { topics, vocabulary: dataPath('kos/vocab.kos.txt') } };
    const spec = { input: { uri: 'train.ldac' }, validation: { uri: 'test.ldac' }, algorithm };
    const { metrics } = await runSpec(root, { ...spec, output: { uri: 'model' } }, { threads });
    expect(metrics.scoredTokens).toBe(23_035);
    expect(metrics.perplexity).toBeLessThan(1.03 * TOMOTOPY[topics]);
    expect(metrics.perplexity).toBeCloseTo(Number(await python(SCORE_IN_NUMPY, root)), 1);
    const lines = readFileSync(join(root, 'model/topics.jsonl'), 'utf8').trim().split('\n');
    expect(lines.map((line) => JSON.parse(line).words)).toContainEqual(
      expect.arrayContaining(['iraq', 'troops']),
    );
  },
);

test('the example finds cricket among news articles', async () => {
  const articles = readFileSync(dataPath('lee/lee_background.cor'), 'utf8').trim().split('\n');
  const table = articles.map((article) => `"${article.replaceAll('"', '""')}"\n`).join('');
  const root = folderOf({ 'data/articles.csv': `body\n${table}` });
  const run = await covey(['run', '--root', root, join(projectFolder, 'examples/topics.yaml')]);
  expect(run.code, run.stderr).toBe(0);
  const summary = readFileSync(join(root, 'models/topics/topics.jsonl'), 'utf8').trim().split('\n');
  const rows = jsonRowsIn(join(root, 'results/article-topics'));
  expect(rows).toHaveLength(300);
  const isCricket = summary.map((line) => /"(test|cricket|innings)"/.test(line));
  function cricketShare(word) {
    const mixtures = rows.filter(({ id }) => articles[id].includes(word)).map(({ vector }) => vector);
    const shares = mixtures.flatMap((mixture) => mixture.filter((_, topic) => isCricket[topic]));
    return shares.reduce((sum, share) => sum + share) / mixtures.length;
  }
  expect(cricketShare('wicket')).toBeGreaterThan(0.5);
  expect(cricketShare('Taliban')).toBeLessThan(0.05);
});
