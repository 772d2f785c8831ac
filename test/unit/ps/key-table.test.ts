import { expect, test } from 'vitest';
import { ABSENT, KeyTable } from '../../../src/ps/state/key-table.ts';
import { int32sOf } from '../../../src/ps/values.ts';

test('a table finds each of many keys at its place, and none of the others', () => {
  // Enough that some keys share both a slot and a tag, in one word or the other.
  const count = 500_000;
  const keysFrom = (first) => {
    const words = new Int32Array(2 * count);
    for (let at = 0; at < count; at++) words[2 * at + (at % 2)] = first + at;
    return words;
  };
  const table = new KeyTable('float64', 1);
  const isInOrder = (positions) => positions.every((position, at) => position === at);
  expect(isInOrder(table.insert(keysFrom(1)))).toBe(true);
  expect(isInOrder(table.find(keysFrom(1)))).toBe(true);
  expect(table.find(keysFrom(count + 1)).every((position) => position === ABSENT)).toBe(true);
  expect([...table.insert(int32sOf(BigInt64Array.of(-1n, 1n, -1n)))]).toEqual([count, 0, count]);
});
