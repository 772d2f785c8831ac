import { Matrix, solve } from 'ml-matrix';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { kernels } from '../../../src/kernels/choose-kernels.ts';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { GROUPED_TASKS } from '../../support/grouped-kernel-tasks.ts';
import { afterKernel, kernelTasks } from '../../support/kernel-tasks.ts';

test('topics are drawn with the probabilities of collapsed Gibbs sampling', () => {
  const [topics, stride, alpha, beta, rounds] = [11, 16, 0.5, 0.25, 20_000];
  // One document: word 0, which is drawn first, and word 1, which sits three times in topic 9.
  const wordTopics = new Int32Array(2 * stride).map((_, index) =>
    index % stride < topics ? 3 + (index % 7) : 0,
  );
  const topicTotals = Float64Array.from({ length: topics }, (_, topic) => 1000 * (1 + topic));
  const bags = { offsets: Uint32Array.of(0, 2), words: Uint32Array.of(0, 1), counts: Int32Array.of(1, 3) };
  const fixed = { ...bags, topics, draws: 1, order: Uint32Array.of(0), priors: Float64Array.of(alpha, beta) };
  const seen = Array(topics).fill(0);
  for (let seed = 1; seed <= rounds; seed++) {
    const assignments = Uint16Array.of(2, 9);
    kernels().sampleTopics({
      ...fixed,
      seed,
      assignments,
      wordTopics: wordTopics.slice(),
      topicTotals: topicTotals.slice(),
    });
    seen[assignments[0]]++;
  }
  const weights = seen.map((_, topic) => {
    const ofWord = wordTopics[topic] - Number(topic === 2) + beta;
    return (((topic === 9 ? 3 : 0) + alpha) * ofWord) / (topicTotals[topic] + 2 * beta);
  });
  const total = weights.reduce((sum, weight) => sum + weight);
  const expected = weights.map((weight) => (rounds * weight) / total);
  const chiSquared = expected.reduce((sum, count, topic) => sum + (seen[topic] - count) ** 2 / count, 0);
  // The 99.9th percentile with ten degrees of freedom.
  expect(chiSquared).toBeLessThan(29.6);
});

test('after a sweep the tables still count the draws', () => {
  const holds = (task) => {
    const { assignments, words, counts, draws, topics, wordTopics, topicTotals } = afterKernel(
      kernels(),
      'sampleTopics',
      task,
    );
    for (const [slot, topic] of assignments.entries()) {
      const entry = Math.floor(slot / draws);
      wordTopics[words[entry] * Math.ceil(topics / 8) * 8 + topic] -= counts[entry];
      topicTotals[topic] -= counts[entry];
    }
    expect([...wordTopics, ...topicTotals].filter(Boolean)).toEqual([]);
  };
  fc.assert(fc.property(kernelTasks.sampleTopics, holds), { numRuns: 50 });
});

test("a user's vector and bias are ml-matrix's ridge regression", () => {
  const agrees = (task) => {
    const { dimensions, order, offsets, rates, itemRows } = task;
    rates[0] = 0;
    const { userRows } = afterKernel(kernels(), 'fitUsers', task);
    const [user] = order;
    const ofVector = rates[2] + rates[4] * (offsets[user + 1] - offsets[user]);
    const penalties = [...Array(dimensions).fill(ofVector), rates[3]];
    const rows = Matrix.diag(penalties.map(Math.sqrt)).to2DArray();
    const targets = penalties.map(() => 0);
    for (let entry = offsets[user]; entry < offsets[user + 1]; entry++) {
      const item = itemRows.subarray(task.items[entry] * (dimensions + 3));
      rows.push([...item.subarray(0, dimensions), 1]);
      targets.push(task.ratings[entry] - item[dimensions]);
    }
    for (const [axis, value] of solve(rows, Matrix.columnVector(targets)).to1DArray().entries()) {
      expect(userRows[user * (dimensions + 2) + axis]).toBeCloseTo(value, 8);
    }
  };
  fc.assert(fc.property(kernelTasks.fitUsers, agrees), { numRuns: 20 });
});

describe.each(Object.keys(GROUPED_TASKS))('the native %s refuses', (name) => {
  const kernel = Object.values(loadAddon(findOrBuildAddon()))[0][name];
  const task = GROUPED_TASKS[name]({ count: 20, clusters: 9, width: 5, seed: 1 });
  const arrays = Object.keys(task).filter((key) => ArrayBuffer.isView(task[key]));

  test.each(arrays)('%s of another type or length', (key) => {
    expect(() => kernel(structuredClone(task))).not.toThrow();
    const lengths =
      key === 'order' ? [] : [task[key].subarray(1), new task[key].constructor(task[key].length + 1)];
    for (const wrong of [...lengths, new Uint8Array(task[key].length), undefined]) {
      expect(() => kernel({ ...task, [key]: wrong })).toThrow(RangeError);
    }
  });

  const limits = { offsets: 21, order: task.offsets.length - 1, words: 5, items: 9, assignments: 9 };
  test.each(arrays.filter((key) => key in limits))('%s that point past an array', (key) => {
    expect(() => kernel({ ...task, [key]: task[key].with(-1, limits[key]) })).toThrow(key);
  });
});
