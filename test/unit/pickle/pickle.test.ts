import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readPickle, readPickledVector } from '../../../src/data/pickle/read-pickle.ts';
import { NdArray, PickledObject } from '../../../src/data/pickle/values.ts';
import { writePickle } from '../../../src/data/pickle/write-pickle.ts';
import { UserError } from '../../../src/support/errors.ts';

const read = (text) => readPickle(Buffer.from(text, 'latin1'));

const arrays = fc.array(fc.nat(4), { maxLength: 3 }).chain((shape) => {
  const length = shape.reduce((product, size) => product * size, 1);
  return fc
    .float64Array({ minLength: length, maxLength: length })
    .map((values) => new NdArray(shape, values));
});

const { value: values } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, tie('leaf'), fc.array(tie('value')), tie('dict'), tie('model')),
  leaf: fc.oneof(
    fc.constant(null),
    fc.boolean(),
    fc.maxSafeInteger(),
    fc.double(),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    arrays,
  ),
  dict: fc.array(fc.tuple(fc.string({ unit: 'grapheme' }), tie('value'))).map((entries) => new Map(entries)),
  model: tie('dict').map((fields) => new PickledObject('LOPQModel', fields)),
}));

test('whatever is written is read back', () => {
  fc.assert(
    fc.property(values, (value) => {
      expect(readPickle(writePickle(value))).toEqual(value);
    }),
  );
});

describe('what Python 2 wrote', () => {
  test('strings are bytes, with their escapes', () => {
    expect(read("S'\\xff\\n\\\\\\'a'\np0\n.")).toEqual(Buffer.from([0xff, 10, 92, 39, 97]));
  });

  test('protocol 0 has its own spelling of booleans and long integers', () => {
    expect(read('(I00\nI01\nI1\nL12L\nt.')).toEqual([false, true, 1, 12]);
  });

  test('a file written in text mode on Windows reads the same', () => {
    expect(read("(dp0\r\nS'c'\r\np1\r\nI5\r\ns.")).toEqual(new Map([['c', 5]]));
  });
});

describe('a pickle that would run code is refused', () => {
  test.each([
    ['a function', 'cos\ngetcwd\n(tR.', /refers to "os.getcwd"/],
    ['a function named on the stack', '\x80\x04\x8c\x08builtins\x8c\x04eval\x93.', /"builtins.eval"/],
    ['a part of numpy that is not listed', 'cnumpy\nload\n.', /"numpy.load"/],
    ['an instance made the old way', '(ios\ngetcwd\n.', /not an instruction/],
    ['a registered extension', '\x80\x02\x82\x01.', /not an instruction/],
    ['a persistent id', 'Pid\n.', /not an instruction/],
    ['a call of a listed class', 'clopq.model\nLOPQModel\n(tR.', /calls lopq.model.LOPQModel/],
    ['an array of objects', "cnumpy\ndtype\n(S'O8'\nI0\nI1\ntR.", /not of plain numbers/],
  ])('%s', (_, pickle, message) => {
    expect(() => read(pickle)).toThrow(UserError);
    expect(() => read(pickle)).toThrow(message);
  });
});

describe('limits', () => {
  const nested = (levels) => `${'('.repeat(levels)}${'l'.repeat(levels)}.`;

  test('nesting', () => {
    expect(read(nested(32))).toHaveLength(1);
    expect(() => read(nested(33))).toThrow(/limit of 32 levels/);
    expect(() => read(nested(100_000))).toThrow(/limit of 32 levels/);
  });

  test('a list that holds itself', () => {
    expect(() => read('(lp0\ng0\na.')).toThrow(/limit of 32 levels/);
  });

  test('instructions', () => {
    expect(() => read(`${'N'.repeat(600_000)}.`)).toThrow(/limit of 500000 instructions/);
  });

  test('one block of bytes used for many arrays', () => {
    const parts = `(cnumpy.core.numeric\n_frombuffer\np0\n(S'${'a'.repeat(5000)}'\ncnumpy\ndtype\n(S'u1'\ntR(I5000\ntS'C'\ntp1\nR`;
    expect(read(`${parts}l.`)).toHaveLength(1);
    expect(() => read(`${parts}${'g0\ng1\nR'.repeat(1000)}l.`)).toThrow(/far larger than the pickle/);
  });

  test('a length past the end', () => {
    expect(() => read('\x80\x04\x8e\xff\xff\xff\xff\xff\xff\xff\x7f.')).toThrow(/ends too early/);
  });
});

describe('a row', () => {
  const vector = Float64Array.of(1, 2, 3, 4);

  test.each([
    ['a vector', new NdArray([4], vector)],
    ['a matrix of one row', new NdArray([1, 4], vector)],
    ['a list', [1, 2, 3, 4]],
  ])('may be %s', (_, value) => {
    expect(readPickledVector(writePickle(value))).toEqual(vector);
  });

  test('may not be a matrix', () => {
    expect(() => readPickledVector(writePickle(new NdArray([2, 2], vector)))).toThrow(/shape \(2, 2\)/);
  });
});
