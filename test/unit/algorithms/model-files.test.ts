import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readLopqFile, writeLopqFile } from '../../../src/algorithms/lopq/lopq-file.ts';
import { readSafetensors, writeSafetensors } from '../../../src/algorithms/safetensors.ts';
import { projectFolder } from '../../support/folders.ts';
import { fuzz } from '../../support/fuzz.ts';
import { makeRows, train } from '../../support/training.ts';

const original = readFileSync(join(projectFolder, 'test/fixtures/lopq-python2/model.lopq'));
const quantizer = () => readLopqFile(original, 'model.lopq');

test("a file of the original's is written back byte for byte", () => {
  expect(Buffer.from(writeLopqFile(quantizer()))).toEqual(original);
});

test('packed shapes and unpacked values are read too', () => {
  const centroid = [0x2a, 9, 0x0d, 0, 0, 0x80, 0x3f, 0x12, 2, 1, 1];
  const { coarseCentroids } = readLopqFile(Uint8Array.from([...centroid, ...centroid]), 'model.lopq');
  expect([...coarseCentroids]).toEqual([1, 1]);
});

test("the original's NaN mean of an empty cluster is read as zero, and any other NaN is refused", () => {
  const changed = quantizer();
  const half = changed.dimension / 2;
  changed.rotations.means.fill(NaN, 0, half);
  expect(readLopqFile(writeLopqFile(changed), 'model.lopq').rotations.means.slice(0, half)).toEqual(
    new Float32Array(half),
  );
  changed.rotations.means[half] = NaN;
  expect(() => readLopqFile(writeLopqFile(changed), 'old.lopq')).toThrow(
    'old.lopq is not a usable model: its mus hold NaN',
  );
});

test('a .lopq file cut anywhere is refused, or is a partial model', () => {
  const steps = new Set();
  for (let length = 0; length < original.length; length++) {
    try {
      const { rotations, fineCentroids } = readLopqFile(original.subarray(0, length), 'model.lopq');
      steps.add(`${Boolean(rotations)} ${Boolean(fineCentroids)}`);
    } catch (error) {
      steps.add(error.name);
    }
  }
  expect(steps).toEqual(new Set(['UserError', 'false false', 'true false']));
});

test('tensors come back from safetensors, even from unaligned bytes', () => {
  const file = {
    tensors: {
      odd: { shape: [3], values: Float32Array.of(1, 2, 3) },
      wide: { shape: [1, 2], values: Float64Array.of(0.1, -4) },
    },
    metadata: { note: 'é' },
  };
  expect(
    readSafetensors(Buffer.concat([Buffer.alloc(1), writeSafetensors(file)]).subarray(1), 'file'),
  ).toEqual(file);
});

test.each([
  ['pca', { dimensions: 2 }],
  ['kmeans', { clusters: 2 }],
])('mutated %s files are loaded or cleanly refused', async (name, settings) => {
  const { files } = await train({ [name]: settings }, makeRows(20, 3));
  const parser = `import { ${name} } from '#dist/src/algorithms/${name}/${name}.js';
    export default (bytes) => ${name}.load({ 'model.safetensors': bytes });`;
  const { accepted, refused } = await fuzz({ parser, samples: Object.values(files), runs: 1000 });
  expect(Math.min(accepted, refused)).toBeGreaterThan(0);
});
