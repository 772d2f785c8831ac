import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { covey } from '../../support/cli.ts';
import { fileOf, folderOf, readAll } from '../../support/data.ts';

const userError = (pattern) => ({ name: 'UserError', message: expect.stringMatching(pattern) });

function load(source, { uri = fileOf('data', 'a|1|2\nb|3|4\n'), storage, ...fields } = {}) {
  return readAll({ uri, loader: { uri: 'loaders/mine.ts' }, ...fields }, { loaderSource: source, storage });
}

const yielding = (...rows) => `export default function* () { yield* [${rows.join(', ')}]; }`;

const PIPES = `
  import { basename } from 'node:path';
  import type { Anything } from 'not-installed';
  enum Field { Id }
  const scale: number = await Promise.resolve(10);
  export default async function* (file: Anything) {
    for await (const line of file.lines()) {
      const fields = line.split('|');
      yield { id: fields[Field.Id], label: basename(file.uri), features: fields.slice(1).map((x) => x * scale) };
    }
  }`;

test('TypeScript with imports reads files that come unpacked and decoded', async () => {
  const uri = folderOf({ 'one.gz': gzipSync('007|1|2\r\n'), two: Buffer.from('\ufeffé|3|4', 'utf16le') });
  const { ids, labels, rows } = await load(PIPES, { uri });
  expect({ ids, labels, rows }).toEqual({
    ids: ['007', 'é'],
    labels: ['one.gz', 'two'],
    rows: [
      [10, 20],
      [30, 40],
    ],
  });
});

test('CommonJS may return a list of bare vectors, and read a file in any way', async () => {
  const source = `module.exports = async (file) => {
    const chunks = await require('node:stream/consumers').buffer(file.chunks());
    return [chunks, await file.bytes(), Buffer.from(await file.text()), Buffer.from(file.name)];
  };`;
  const { ids, rows } = await load(source, { uri: fileOf('PK', 'PK') });
  expect({ ids, rows }).toEqual({ ids: [0, 1, 2, 3], rows: Array(4).fill([80, 75]) });
});

test('sparse rows stay sparse, and 64-bit ids keep their digits', async () => {
  const row = '{ id: 2n ** 63n, features: { indices: [900, 2], values: [1, 5], size: 1e9 } }';
  const { ids, batches, settled } = await load(yielding(row));
  expect([ids, settled.dimension]).toEqual([['9223372036854775808'], 1e9]);
  expect(batches[0].features).toMatchObject({
    indices: Uint32Array.of(2, 900),
    values: Float32Array.of(5, 1),
  });
});

test('the plan does not depend on which file answers first', async () => {
  const uri = folderOf({ a: 'skip', b: '1', c: '2' });
  const source = `export default async function* (file) {
    const text = await file.text();
    if (text !== 'skip') yield { id: text, text };
  }`;
  const files = openStorage();
  // The first file is the last to answer.
  const read = async (path, options) => {
    if (path.endsWith('/a')) await files.list(uri);
    return files.read(path, options);
  };
  const { settled, texts } = await load(source, { uri, storage: { ...files, read } });
  expect([settled.plan.splits.map((split) => split.file), texts]).toEqual([
    [1, 2],
    ['1', '2'],
  ]);
});

test.each([
  ['a syntax error', 'const a = 1;\nconst b = ;', /^loaders\/mine.ts, line 2: Unexpected token/],
  [
    'a missing package',
    "\nimport x from 'not-installed';\nx();",
    /mine.ts, line 2: Cannot find module 'not-installed'/,
  ],
  ['no default export', 'export function load() {}', /exports no function/],
  ['no rows', 'export default () => 5', /async function\*/],
  [
    'an exception',
    'interface A {\n  b: string;\n}\nexport default function* () {\n  JSON.parse("{");\n}',
    /failed on .*data\. loaders\/mine.ts, line 5: .*JSON/,
  ],
])('%s is explained', async (_, source, message) => {
  await expect(load(source)).rejects.toMatchObject(userError(message));
});

test.each([
  ['{ id: 3, features: [1] }', /it has an id, 1 features, but the first rows have an id, 2 features/],
  ['{ features: [1, 2] }', /it has 2 features, but/],
  ['{ id: 3, features: [1, NaN] }', /index 1 is NaN/],
  ['{ id: 3, features: [1, "2"] }', /features\[1] is of type string/],
  ['{ id: 3, feature: [1, 2] }', /the field "feature"/],
  ['{ id: 2 ** 60, features: [1, 2] }', /yield it as a string/],
  ['{ id: null, features: [1, 2] }', /its id is neither/],
  ['{ id: 3, features: { indices: [2], values: [1], size: 2 } }', /below features.size/],
  ['undefined', /not an object/],
])('the row %s is named, or skipped', async (row, problem) => {
  const source = yielding(row, '{ id: 1, features: [1, 2] }', '{ id: 2, features: [3, 4] }');
  await expect(load(source)).rejects.toMatchObject(
    userError(`data, row 1 of its loader: .*${problem.source}`),
  );
  expect(await load(source, { onBadRow: 'skip' })).toMatchObject({ ids: ['1', '2'], tally: { skipped: 1 } });
});

test('an outage stays an outage, even if the loader swallows it', async () => {
  const outage = new Error('The store is away.');
  const storage = {
    ...openStorage(),
    stream: () => ({ [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(outage) }) }),
  };
  const source = 'export default async function* (file) { try { yield [await file.text()]; } catch {} }';
  await expect(load(source, { storage })).rejects.toBe(outage);
});

test('covey run takes a loader from a ConfigMap', async () => {
  const cwd = folderOf({ 'data/rows': '007|1|2\n' });
  const spec = {
    input: { uri: 'data', loader: { configMap: { name: 'code', key: 'pipes.ts' } } },
    output: { uri: 'out', format: 'jsonl' },
  };
  const documents = [
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'code' }, data: { 'pipes.ts': PIPES } },
    { apiVersion: 'covey.dev/v1alpha1', kind: 'CodeJob', metadata: { name: 'convert' }, spec },
  ];
  writeFileSync(`${cwd}/job.yaml`, documents.map((document) => JSON.stringify(document)).join('\n---\n'));
  expect(await covey(['run', 'job.yaml'], { cwd })).toMatchObject({ code: 0 });
  const written = await openStorage().read(`${cwd}/out/part-00000.jsonl`);
  expect(JSON.parse(String(written))).toEqual({ id: '007', label: 'rows', features: [10, 20] });
});
