import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readPickle } from '../../../src/data/pickle/read-pickle.ts';
import { NdArray } from '../../../src/data/pickle/values.ts';
import { writePickle } from '../../../src/data/pickle/write-pickle.ts';
import { dataPath, scratchFolder } from '../../support/folders.ts';
import { fuzz } from '../../support/fuzz.ts';
import { python } from '../../support/python.ts';

const PICKLE_EVERY_WAY = `
import base64, json, pickle, numpy as np
cube = np.arange(-12, 12).reshape(2, 3, 4) * 7.25
types = ['<f8', '>f8', '<f4', '>f4', 'f2', 'i8', '>i4', 'i2', 'i1', 'u8', 'u4', '>u2', 'u1', '?']
arrays = [(np.abs(cube) if 'u' in kind else cube).astype(kind) for kind in types]
frozen = cube.copy()
frozen.flags.writeable = False
arrays += [np.asfortranarray(cube), cube.transpose(1, 2, 0), cube[:, ::2, ::-1], frozen, np.zeros((0, 3))]
arrays += [np.array(2.5), np.arange(20000.0)]
print(json.dumps([
    {'name': f'protocol {protocol}, {array.dtype.str}, strides {array.strides}', 'shape': array.shape,
     'values': array.astype(float).ravel().tolist(), 'pickle': base64.b64encode(pickle.dumps(array, protocol)).decode()}
    for protocol in range(6) for array in arrays]))`;

const PICKLE_PLAIN_VALUES = `
import base64, json, pickle, numpy as np
shared = [1.5, None]
value = {'näme\\n': (True, -2**40, 300, -1e-9, 'é\\\\😀', b'\\x00\\xff', b''), 'twice': [shared, shared],
         'scalars': [np.int64(7), np.float32(0.5)]}
print(json.dumps([base64.b64encode(pickle.dumps(value, protocol)).decode() for protocol in range(6)]))`;

const fromBase64 = (text) => Buffer.from(text, 'base64');

test("numpy's arrays load in protocols 0 to 5, in every number type, byte order and layout", async () => {
  const cases = JSON.parse(await python(PICKLE_EVERY_WAY));
  expect(cases).toHaveLength(6 * 21);
  for (const { name, shape, values, pickle } of cases) {
    const array = readPickle(fromBase64(pickle));
    expect(array.shape, name).toEqual(shape);
    expect(array.values.join(), name).toBe(values.join());
  }
});

test("Python's plain values load in protocols 0 to 5", async () => {
  const pickles = JSON.parse(await python(PICKLE_PLAIN_VALUES));
  const expected = {
    'näme\n': [true, -(2 ** 40), 300, -1e-9, 'é\\😀', Buffer.of(0, 255), Buffer.of()],
    twice: Array(2).fill([1.5, null]),
    scalars: [7, 0.5],
  };
  const loaded = pickles.map((pickle) => Object.fromEntries(readPickle(fromBase64(pickle))));
  expect(loaded).toEqual(Array(6).fill(expected));
});

test('Python loads our pickle with no options and no warning, and may change its arrays', async () => {
  const file = join(scratchFolder(), 'ours.pkl');
  const matrix = new NdArray([2, 3], Float64Array.of(1, -2.5, 3e300, 0.1, 5, 6));
  writeFileSync(
    file,
    writePickle(new Map(Object.entries({ matrix, rest: [null, true, 2 ** 40, 'é', 'a'] }))),
  );
  const printed = await python(
    `import json, pickle, sys, warnings
warnings.simplefilter('error')
value = pickle.load(open(sys.argv[1], 'rb'))
value['matrix'][1, 2] += 1
print(json.dumps([value['matrix'].dtype.name, value['matrix'].tolist(), value['rest']]))`,
    file,
  );
  const rows = [
    [1, -2.5, 3e300],
    [0.1, 5, 7],
  ];
  expect(JSON.parse(printed)).toEqual(['float64', rows, [null, true, 2 ** 40, 'é', 'a']]);
});

test.each([
  'test_accumulate_covariance_estimators_input.pkl',
  'test_accumulate_covariance_estimators_output.pkl',
  'test_compute_rotations_from_accumulators_input.pkl',
  'test_compute_rotations_from_accumulators_output.pkl',
  'test_eigenvalue_allocation_input.pkl',
  'test_searcher_data.pkl',
])("upstream's %s loads as it does in Python", async (name) => {
  const file = dataPath(`lopq-upstream/${name}`);
  const printed = await python(
    `import json, pickle, sys, numpy as np
value = pickle.load(open(sys.argv[1], 'rb'), encoding='latin1')
parts = [value] if isinstance(value, np.ndarray) else value
print(json.dumps([{'shape': np.shape(part), 'values': np.ravel(part).tolist()} for part in parts]).replace('NaN', 'null'))`,
    file,
  );
  const ours = [readPickle(readFileSync(file))].flat().map((part) => ({
    shape: part.shape ?? [],
    values: Array.from(part.values ?? [part], (value) => (Number.isNaN(value) ? null : value)),
  }));
  expect(ours).toEqual(JSON.parse(printed));
});

test('mutated pickles are read or cleanly refused', async () => {
  const arrays = JSON.parse(await python(PICKLE_EVERY_WAY)).map(({ pickle }) => pickle);
  const plain = JSON.parse(await python(PICKLE_PLAIN_VALUES));
  const samples = [...arrays, ...plain].map(fromBase64).filter((sample) => sample.length < 2000);
  const parser = `export { readPickle as default } from '#dist/src/data/pickle/read-pickle.js';`;
  const { accepted, refused } = await fuzz({ parser, samples, runs: 20_000 });
  expect(accepted).toBeGreaterThan(1000);
  expect(refused).toBeGreaterThan(1000);
});
