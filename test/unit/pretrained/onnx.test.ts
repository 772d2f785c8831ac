import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { modelReference } from '../../../src/api/references.ts';
import { LiveModel } from '../../../src/jobs/live/live-model.ts';
import { loadReference } from '../../../src/jobs/references.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { UserError } from '../../../src/support/errors.ts';
import { fileOf, folderOf } from '../../support/data.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { expectClose, onnxFolder, pythonAnswers } from '../../support/onnx.ts';

const python = pythonAnswers();
const bytesOf = (name) => readFileSync(join(onnxFolder, name));
const load = (uri, layer) => loadReference(openStorage(), { uri, layer }, { root: onnxFolder });
const open = async (uri, layer) => LiveModel.open(await load(uri, layer));
const predict = async (uri, rows, layer) => (await open(uri, layer)).predict(rows);
const column = (answers, name) => answers.map((answer) => answer[name]);

function tinyBertWith(files) {
  const folder = scratchFolder();
  cpSync(join(onnxFolder, 'tiny-bert'), folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

describe("PyTorch's exports", () => {
  it("gives PyTorch's outputs in a CodeJob, whose result carries the weights' own file", async () => {
    const { rows, outputs } = python.dense;
    const root = folderOf({ 'rows.csv': `a,b,c,d,e,f\n${rows.join('\n')}\n` });
    const model = { uri: join(onnxFolder, 'dense.onnx') };
    await runSpec(root, { model, input: { uri: 'rows.csv' }, output: { uri: 'out', format: 'jsonl' } });
    const written = jsonRowsIn(join(root, 'out'));
    expectClose(column(written, 'vector'), outputs);
    expect(await predict(join(root, 'out'), rows)).toEqual(written);
  });

  it('shapes rows into images, fills a batch of fixed size, and names the class', async () => {
    const { rows, outputs } = python.images;
    const answers = await predict('images.onnx', rows);
    expectClose(column(answers, 'vector'), outputs);
    const classes = outputs.map((scores) => ['ant', 'bee', 'cow'][scores.indexOf(Math.max(...scores))]);
    expect(column(answers, 'prediction')).toEqual(classes);
  });

  it('shares features among inputs of several types, and calls one number a prediction', async () => {
    const { rows, outputs } = python['two-inputs'];
    expectClose([column(await predict('two-inputs.onnx', rows), 'prediction')], [outputs.flat()]);
    await expect(predict('two-inputs.onnx', [[0.5, 0, 0]])).rejects.toThrow(
      '"category" takes int64, but a row has 0.5',
    );
    await expect(predict('two-inputs.onnx', [[99, 0, 0]])).rejects.toThrow('fails on these rows');
  });

  it('answers a row the same in any batch', async () => {
    for (const [name, uri] of [
      ['dense', 'dense.onnx'],
      ['tiny-bert', 'tiny-bert'],
    ]) {
      const model = await open(uri);
      const { rows } = python[name];
      const many = await model.predict(Array.from({ length: 300 }, (_, row) => rows[row % rows.length]));
      const [alone] = await model.predict([rows[299 % rows.length]]);
      expect(many[299].vector).toEqual(alone.vector);
    }
  });
});

it('feeds text to a graph of strings, keeps the names of its outputs, and leaves out maps', async () => {
  expect(await predict('words.onnx', ['oak', 'cat'])).toEqual([
    { id: 0, label: 'tree', probabilities: [0, 1] },
    { id: 1, label: 'animal', probabilities: [1, 0] },
  ]);
  expect(await predict('words.onnx', ['oak'], 'probabilities')).toEqual([{ id: 0, vector: [0, 1] }]);
});

it('opens a stored result, and gives its rows again', async () => {
  const folder = join(projectFolder, 'test/fixtures/onnx-result-v1');
  const answers = await predict(
    folder,
    python['tiny-bert'].rows.map((text) => ({ text })),
  );
  expectClose(column(answers, 'vector'), column(jsonRowsIn(folder), 'vector'));
});

it('has columns for a batch of no rows', async () => {
  const none = {
    count: 0,
    positions: new Float64Array(0),
    features: { kind: 'dense', dimension: 6, values: new Float32Array(0) },
  };
  for (const [uri, width] of [
    ['dense.onnx', 4],
    ['tiny-bert', 48],
  ]) {
    const { pipeline } = await open(uri);
    expect(await pipeline.apply(none)).toEqual([{ name: 'vector', width, values: new Float32Array(0) }]);
  }
});

describe('a folder of sentence-transformers', () => {
  it.each(['tiny-bert', 'tiny-bert/model.onnx'])(
    "%s has the library's prompt, length and six poolings",
    async (uri) => {
      const { rows, outputs } = python['tiny-bert'];
      expectClose(column(await predict(uri, rows), 'vector'), outputs);
    },
  );

  it('reads the older spelling of its settings, saved with a byte-order mark', async () => {
    const folder = tinyBertWith({
      '1_Pooling/config.json': '\ufeff{"pooling_mode_cls_token": true, "pooling_mode_mean_tokens": false}',
      'sentence_bert_config.json': '{"max_seq_length": 9}',
    });
    expect((await open(folder)).pipeline.describe()).toMatchObject([
      { pooling: 'cls', maxTokens: 9, dimensions: 8, normalize: false },
    ]);
  });

  it('is refused if it needs a step that the graph lacks', async () => {
    const folder = tinyBertWith({
      'modules.json': '[{"path": "2_Dense", "type": "sentence_transformers.models.Dense"}]',
    });
    await expect(open(folder)).rejects.toThrow('needs a Dense module');
  });
});

it('knows a graph under any name, and still opens a .lopq file under any', async () => {
  const lopq = readFileSync(join(projectFolder, 'test/fixtures/lopq-python2/model.lopq'));
  expect((await load(fileOf('weights', bytesOf('images.onnx')))).steps[0].algorithm).toBe('onnx');
  expect((await load(fileOf('weights', lopq))).steps[0].algorithm).toBe('lopq');
});

it.each([
  [
    'a cut file',
    () => open(fileOf('a.onnx', bytesOf('images.onnx').subarray(0, 300))),
    'not a whole ONNX model',
  ],
  ['a pointer', () => open(fileOf('a.onnx', 'version https://git-lfs.github.com/spec/v1\n')), 'git lfs pull'],
  [
    'absent weights',
    () => open(fileOf('a.onnx', bytesOf('dense.onnx'))),
    'dense.onnx.data, which is not beside it',
  ],
  [
    'weights elsewhere',
    () =>
      open(
        fileOf(
          'a.onnx',
          Buffer.from(
            bytesOf('dense.onnx').toString('latin1').replaceAll('dense.onnx.data', '../se.onnx.data'),
            'latin1',
          ),
        ),
      ),
    'outside its folder',
  ],
  ['no tokenizer', () => open(fileOf('a.onnx', bytesOf('tiny-bert/model.onnx'))), 'holds its tokenizer.json'],
  ['a broken tokenizer', () => open(tinyBertWith({ 'tokenizer.json': '{' })), 'tokenizer.json is not usable'],
  ['an unknown layer', () => open('images.onnx', 'inner'), 'Set layer to one of: logits'],
  ['another dimension', () => predict('dense.onnx', [[1, 2]]), 'takes 6 numbers a row'],
  ['numbers for text', () => predict('tiny-bert', [[1, 2]]), 'reads text'],
])('refuses %s', async (_name, attempt, message) => {
  const error = await attempt().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  expect(error.message).toContain(message);
});

it.each([
  { uri: 'a', revision: 'main' },
  { huggingFace: 'a/../b' },
  { huggingFace: 'a/b', revision: '../x' },
  { layer: 'x' },
])('refuses the reference %j', (reference) =>
  expect(modelReference.safeParse(reference).success).toBe(false),
);
