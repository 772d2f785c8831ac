// What the fuzzer runs on a data file: all that a job does with it, from detection to the last row.
import { inputSpec } from '../../dist/src/api/input.js';
import { planInput, readSplit, settleInput, surveySplit } from '../../dist/src/data/input.js';
import { convertSplit } from '../../dist/src/data/output.js';

/** Small, so that rows and characters straddle chunks. */
const CHUNK_BYTES = 509;

function storageOf(bytes) {
  return {
    read: async (_uri, { start, end }) => bytes.subarray(start, end),
    async *stream(_uri, { start = 0, end = bytes.length }) {
      for (let at = start; at < end; at += CHUNK_BYTES) {
        yield bytes.subarray(at, Math.min(end, at + CHUNK_BYTES));
      }
    },
  };
}

function check(condition, promise) {
  if (!condition) throw new Error(`A batch broke the promise that ${promise}.`);
}

/** Rows that are accepted must be safe to hand to the kernels. */
function checkBatch({ count, positions, features, ids, labels, texts }, dimension) {
  const columns = [positions, ids, labels, texts].filter(Boolean);
  check(
    columns.every((column) => column.length === count),
    'each column has a value for each row',
  );
  check(features.dimension === dimension, 'all rows have one dimension');
  check(features.values.every(Number.isFinite), 'values are finite');
  if (features.kind === 'dense') return check(features.values.length === count * dimension, 'rows are whole');
  check(features.offsets[count] === features.values.length, 'offsets cover the values');
  for (let row = 0; row < count; row++) {
    const indices = features.indices.subarray(features.offsets[row], features.offsets[row + 1]);
    const isInOrder = (index, at) => index < (indices[at + 1] ?? dimension);
    check(indices.every(isInOrder), 'indices rise and stay below the dimension');
  }
}

export async function readInput(bytes, { purpose = 'apply', ...fields }) {
  const storage = storageOf(bytes);
  const onBadRow = bytes.length % 3 === 0 ? 'skip' : 'fail';
  const input = inputSpec.parse({ uri: '/data', splitBytes: 1024, onBadRow, ...fields });
  const files = [{ uri: input.uri, size: bytes.length, version: '1' }];
  const plan = await planInput(storage, { input, files, seed: 0, purpose, outputFormat: 'jsonl' });
  const surveys = [];
  for (const split of plan.toSurvey) surveys.push(await surveySplit(storage, plan, split));
  const settled = settleInput(plan, surveys);
  const tally = { rows: 0, skipped: 0, seen: 0 };
  for (const split of plan.splits.keys()) {
    if (purpose === 'convert') {
      const chunks = [];
      for await (const chunk of convertSplit(storage, settled, split, { format: 'jsonl', tally })) {
        chunks.push(chunk);
      }
      for (const line of Buffer.concat(chunks).toString().split('\n').slice(0, -1)) JSON.parse(line);
    } else {
      for await (const batch of readSplit(storage, settled, split, tally)) {
        checkBatch(batch, settled.dimension);
      }
    }
  }
}
