import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { xvecsBytes } from '../../support/data.ts';
import { scratchFolder } from '../../support/folders.ts';
import {
  jsonLines,
  originalFile,
  originalJson,
  originalPath,
  refusal,
  runJobs,
  succeeds,
} from '../../support/lopq-fixtures.ts';

const QUERIES = originalJson('queries.json');
const LIMITS = ['--quota', '30', '--top', '5'];
const SPARK_CODES = [originalPath('codes.tsv'), '--model', originalPath('model-2.pkl')];

/** What the original's searcher found. Its model had float64 values, which a .lopq file rounds. */
function expectedAnswers({ queryId = String } = {}) {
  return originalJson('neighbors.json').map((neighbors, query) => ({
    id: queryId(query),
    neighbors: neighbors.map(({ id, distance }) => ({
      id: String(id),
      distance: expect.closeTo(distance, 4),
    })),
  }));
}

function folderWith(files = {}) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries({ 'q.fvecs': xvecsBytes(QUERIES), ...files })) {
    mkdirSync(join(folder, name, '..'), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

async function answers(folder, ...args) {
  return jsonLines(await succeeds(folder, ['search', '--queries', 'q.fvecs', ...LIMITS, '--json', ...args]));
}

const codeJob = (output) => ({
  kind: 'CodeJob',
  model: { uri: originalPath('model.lopq') },
  input: { uri: originalPath('rows.tsv'), splitBytes: 12_000 },
  output: { uri: 'codes', ...output },
});

describe('codes', () => {
  test("in Spark's part files give the original's neighbours", async () => {
    const lines = originalFile('codes.tsv')
      .toString()
      .split(/(?<=\n)/);
    const folder = folderWith({
      'spark/part-00000': lines.slice(0, 50).join(''),
      'spark/part-00001': '',
      'spark/part-00002.gz': gzipSync(lines.slice(50).join('')),
      'spark/.part-00000.crc': 'crc',
      'spark/_SUCCESS': '',
    });
    expect(await answers(folder, 'spark', '--model', originalPath('model-0.pkl'))).toEqual(expectedAnswers());
  });

  test.each(['tsv', 'csv', 'jsonl', 'parquet', 'npy'])(
    'that a CodeJob wrote as %s give them too',
    async (format) => {
      const folder = folderWith();
      await runJobs(folder, codeJob({ format }));
      writeFileSync(join(folder, 'codes/part-00099.tsv'), 'not in the manifest');

      expect(await answers('/', 'codes', '--root', folder)).toEqual(expectedAnswers());
    },
  );

  test('that were changed, or come with another model, are refused', async () => {
    const folder = folderWith();
    await runJobs(folder, codeJob());
    const search = ['search', 'codes', '--queries', 'q.fvecs'];
    expect(await answers(folder, 'codes', '--model', originalPath('model-1.pkl'))).toEqual(expectedAnswers());
    expect(await refusal(folder, [...search, '--model', originalPath('coarse-only.pkl')])).toMatch(
      /another model/,
    );
    const part = join(folder, 'codes/part-00000.tsv');
    writeFileSync(part, readFileSync(part, 'utf8').replace('[[2, 1]', '[[1, 2]'));
    expect(await refusal(folder, search)).toMatch(/part-00000.tsv is damaged/);
  });
});

describe('queries', () => {
  const named = expectedAnswers({ queryId: (query) => `q${query}` });
  const table = (idName) =>
    [`${idName},a,b,c,d,e,f,g,h`, ...QUERIES.map((row, query) => `q${query},${row.join()}`)].join('\n');

  test.each([
    ['q.jsonl', QUERIES.map((vector, query) => JSON.stringify({ id: `q${query}`, vector })).join('\n'), []],
    ['q.csv', table('id'), []],
    ['q.csv', table('photo'), ['--set', 'input.id=photo']],
  ])('in %s keep their names', async (name, content, flags) => {
    expect(
      await answers(folderWith({ [name]: content }), ...SPARK_CODES, '--queries', name, ...flags),
    ).toEqual(named);
  });

  test('are answered as a table without --json', async () => {
    const printed = await succeeds(folderWith(), [
      'search',
      ...SPARK_CODES,
      '--queries',
      'q.fvecs',
      ...LIMITS,
    ]);
    expect(printed.split('\n').slice(0, 3)).toEqual([
      'query\trank\tid\tdistance',
      expect.stringMatching(/^0\t1\t030\t21\.2397\d$/),
      expect.stringMatching(/^0\t2\t102\t21\.8145\d$/),
    ]);
  });

  const sizes = { coarseClusters: 2, subquantizers: 4, subquantizerClusters: 120 };
  test.each([
    ['its own PCA and normalizing', {}, { pca: { dimensions: 4 }, normalize: true }],
    ['a prepared PCA pickle', { through: [{ uri: originalPath('pca-prepared.pkl') }] }, {}],
  ])('pass through a model with %s', async (_, through, preparation) => {
    const folder = folderWith();
    const input = { uri: originalPath('rows.tsv') };
    const algorithm = { lopq: { ...sizes, ...preparation } };
    await runJobs(
      folder,
      { kind: 'TrainJob', input: { ...input, ...through }, algorithm, output: { uri: 'model' } },
      { kind: 'CodeJob', input, model: { trainJob: 'job-0' }, output: { uri: 'codes' } },
    );
    // With a centroid for each row the codes lose nothing, so each row finds itself.
    const found = await answers(folder, 'codes', '--queries', input.uri);
    expect(found.map(({ neighbors }) => neighbors[0])).toEqual(
      found.map(({ id }) => ({ id, distance: expect.closeTo(0, 6) })),
    );
    expect(found).toHaveLength(120);
    expect(await refusal(folder, ['search', 'model', '--queries', 'q.fvecs'])).toMatch(
      /holds a model, not codes/,
    );
  });
});

describe('--truth', () => {
  // The first, the third and the fifth neighbour found, and a row that is not found.
  const found = originalJson('neighbors.json');
  const nearest = [found[0][0].id, found[1][2].id, found[2][4].id, found[0][0].id];
  const withTruth = (name) => ['search', ...SPARK_CODES, '--queries', 'q.fvecs', ...LIMITS, '--truth', name];

  test.each([
    [
      'row numbers in ivecs',
      xvecsBytes(
        nearest.map((id) => [Number(id), 1]),
        Int32Array,
      ),
    ],
    ['an id on each line', `${nearest.join('\r\n')}\r\n`],
    ['ranked lists', nearest.map((id) => `${id} 001 002`).join('\n')],
    [
      'pairs in any order',
      ['query,nearest', ...nearest.map((id, query) => `${query},"${id}"`).toReversed()].join('\n'),
    ],
  ])('may hold %s', async (_, truth) => {
    const report = JSON.parse(await succeeds(folderWith({ truth }), [...withTruth('truth'), '--json']));
    expect(report).toMatchObject({
      recall: { 1: 0.25, 5: 0.75 },
      queries: 4,
      queriesPerSecond: expect.any(Number),
    });
  });

  test.each([
    ['too few rows', '030\n031\n', /has 2 rows, but there are 4 queries/],
    ['ids of another data set', 'a\nb\nc\nd\n', /only ids that the codes lack, such as "a"/],
    ['lists that start with the query', '0,1,2\n1,2,3\n2,3,4\n3,4,5\n', /Keep two columns/],
  ])('is refused with %s', async (_, truth, message) => {
    expect(await refusal(folderWith({ truth }), withTruth('truth'))).toMatch(message);
  });
});

test.each([
  ['no model', [originalPath('codes.tsv')], /name the model with --model/],
  ['no codes', ['absent'], /no input files at .*absent. Check the path of the codes/],
  ['no queries', [...SPARK_CODES, '--queries', 'absent'], /Check --queries/],
  ['empty queries', [...SPARK_CODES, '--queries', 'empty'], /holds no queries/],
  [
    'queries of another dimension',
    [...SPARK_CODES, '--queries', 'short.fvecs'],
    /2 dimensions, but the lopq model takes 8/,
  ],
  ['a query with a NaN', [...SPARK_CODES, '--queries', 'nan.fvecs'], /nan.fvecs.*NaN/],
  [
    'vectors in place of codes',
    ['q.fvecs', '--model', originalPath('model.lopq')],
    /q.fvecs does not hold LOPQ codes/,
  ],
  [
    'a partly trained model',
    [originalPath('codes.tsv'), '--model', originalPath('coarse-only.pkl')],
    /partly trained/,
  ],
  [
    'a PCA for a model',
    [originalPath('codes.tsv'), '--model', originalPath('pca.pkl')],
    /needs the codes of an lopq model/,
  ],
  ['a misspelt field', [...SPARK_CODES, '--set', 'input.idd=a'], /one of format, id/],
  ['a top of 0', [...SPARK_CODES, '--top', '0'], /1 or more/],
])('a search with %s is refused', async (_, args, message) => {
  const folder = folderWith({
    empty: '',
    'short.fvecs': xvecsBytes([[1, 2]]),
    'nan.fvecs': xvecsBytes([Array(8).fill(NaN)]),
  });
  expect(await refusal(folder, ['search', '--queries', 'q.fvecs', ...args])).toMatch(message);
});
