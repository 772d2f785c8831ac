import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { readManifests } from '../../../src/cli/manifests/read-manifests.ts';
import { UserError } from '../../../src/support/errors.ts';
import { fileOf } from '../../support/data.ts';

const TRAIN = `apiVersion: covey.dev/v1alpha1
kind: TrainJob
metadata: { name: first }
spec:
  input: { uri: café €/ }
  algorithm:
    lopq: { subquantizers: 8 }
  output: { uri: models/first }
`;
const CODE = `apiVersion: covey.dev/v1alpha1
kind: CodeJob
metadata: { name: second }
spec:
  input: { uri: data }
  output: { uri: codes }
`;

async function read(content, options = {}) {
  const notes = [];
  const manifests = await readManifests([fileOf('job.yaml', content)], {
    note: (note) => notes.push(note),
    ...options,
  });
  return { ...manifests, notes, specs: manifests.jobs.map(({ job }) => job.spec) };
}

describe('a manifest as people save it', () => {
  it.each([
    ['a byte-order mark', `\uFEFF${TRAIN}`],
    ['CRLF', TRAIN.replaceAll('\n', '\r\n')],
    ['UTF-16LE', iconv.encode(TRAIN, 'utf16le', { addBOM: true })],
    ['UTF-16BE', iconv.encode(TRAIN, 'utf16be', { addBOM: true })],
    ['Windows-1252', iconv.encode(TRAIN, 'windows-1252')],
    ['empty documents and comments', `---\n# nothing\n---\n${TRAIN}---\n`],
    ['empty fields and a status', `${TRAIN}  threads:\nstatus: { observedGeneration: -1, other: 1 }\n`],
    ['a List', `kind: List\napiVersion: v1\nitems:\n  - ${TRAIN.replaceAll('\n', '\n    ')}`],
    ['a merge key', TRAIN.replace('{ subquantizers: 8 }', '{ <<: { subquantizers: 8 } }')],
  ])('reads the same with %s', async (_, content) => {
    expect((await read(content)).specs).toEqual((await read(TRAIN)).specs);
  });

  it('reads yes as kubectl does where a boolean fits, and says so where kubectl would misread it', async () => {
    const text = CODE.replace('uri: codes', 'uri: codes, overwrite: yes').replace(
      'uri: data',
      'uri: data, features: [x, y]',
    );
    const { specs, notes } = await read(text);
    expect(specs[0]).toMatchObject({ output: { overwrite: true }, input: { features: ['x', 'y'] } });
    expect(notes).toEqual([
      expect.stringMatching(/job.yaml:5: spec.input.features\[1\]: kubectl reads y as true/),
    ]);
    await expect(read(text, { strict: true })).rejects.toThrow(/Quote it/);
  });

  it('takes ConfigMaps, and passes over other kinds with a note', async () => {
    const others =
      'apiVersion: v1\nkind: Secret\nstringData: { key: hunter2 }\n---\napiVersion: v1\nkind: ConfigMap\n';
    const { configMaps, notes } = await read(
      `${others}metadata: { name: code }\ndata: { a.ts: text }\n---\n${CODE}`,
    );
    expect(configMaps.get('code')).toEqual({ 'a.ts': 'text' });
    expect(notes).toEqual([
      expect.stringMatching(/job.yaml:1: passing over a Secret, which is not Covey's.$/),
    ]);
  });
});

const aliasBomb = Array.from(
  { length: 12 },
  (_, level) => `a${level + 1}: &a${level + 1} [${`*a${level},`.repeat(9)}]`,
);

it.each([
  [
    TRAIN.replace('subquantizers', 'subquantisers'),
    /:7: spec.algorithm.lopq.subquantisers is not a field. Did you mean subquantizers\?$/,
  ],
  [TRAIN.replace('input', 'inptu'), /:5: spec.inptu is not a field. Did you mean input\?$/],
  [TRAIN.replace('lopq', 'svm'), /:7: spec.algorithm.svm is not a field. The fields here are .*kmeans/],
  [TRAIN.replace(' { subquantizers: 8 }', ''), /:6: spec.algorithm: set exactly one of .* write "lopq: {}"/],
  [
    TRAIN.replace(': 8', ': "8"'),
    /:7: spec.algorithm.lopq.subquantizers must be a whole number from 2, not "8"/,
  ],
  [
    TRAIN.replace('subquantizers: 8', 'coarseClusters: many'),
    /must be a whole number from 1 or auto, not "many"/,
  ],
  [`${TRAIN}  workers: 0\n`, /:9: spec.workers must be at least 1, not 0/],
  [TRAIN.replace(/ {2}output.*/, ''), /:4: spec.output is missing/],
  [TRAIN.replace('first', 'First_Job'), /:3: metadata.name: use lower-case/],
  [TRAIN.replace('v1alpha1', 'v1'), /:1: apiVersion must be covey.dev\/v1alpha1/],
  [TRAIN.replace('TrainJob', 'Trainjob'), /:2: kind must be TrainJob or CodeJob or PSCluster/],
  [TRAIN.replace('  input', '\tinput'), /:5: this is not valid YAML/],
  [`${TRAIN}  output: { uri: again }\n`, /:9: this is not valid YAML.*unique/],
  [`${TRAIN}---\n${TRAIN}`, /:10: TrainJob first is already defined at .*job.yaml:1/],
  ['id,x\n1,2\n', /:1: this is not a resource/],
  ['', /no TrainJob, CodeJob or PSCluster in .*job.yaml/],
  [`a: ${'['.repeat(100)}${']'.repeat(100)}`, /nested more than 64/],
  [`a: ${'['.repeat(100_000)}${']'.repeat(100_000)}`, /job.yaml/],
  [`a0: &a0 [x]\n${aliasBomb.join('\n')}`, /alias/],
  [`#${' '.repeat(9 * 2 ** 20)}`, /over 8 MiB/],
])('refuses bad manifest %# with one line that names the place', async (content, message) => {
  const error = await read(content).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain('\n');
});

describe('--set', () => {
  const both = `${TRAIN}---\n${CODE}`;

  it('changes each job that has the field, or the one named', async () => {
    const settings = [
      'spec.seed=7',
      'spec.algorithm.lopq.pca.dimensions=4',
      'spec.output.format=npy',
      'second:spec.input.uri=007',
    ];
    const [train, code] = (await read(both, { settings })).specs;
    expect(train).toMatchObject({
      seed: 7,
      input: { uri: 'café €/' },
      algorithm: { lopq: { pca: { dimensions: 4 } } },
    });
    expect(code).toMatchObject({ seed: 7, input: { uri: '007' }, output: { format: 'npy' } });
  });

  it.each([
    ['spec.sed=1', /none of the jobs has the field spec.sed/],
    ['spec.algorithm.kmeans.clusters=1', /none of the jobs/],
    ['spec.__proto__.polluted=1', /none of the jobs/],
    ['seed=1', /write spec.path=value/],
    ['spec.seed=-1', /^command line: spec.seed must be at least 0/],
  ])('refuses %s', async (setting, message) => {
    await expect(read(both, { settings: [setting] })).rejects.toThrow(message);
  });
});
