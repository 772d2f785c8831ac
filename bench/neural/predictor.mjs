// Predicts the test rows again and again, in a CodeJob's batches, and answers with the rows per second.
import { parentPort, workerData } from 'node:worker_threads';
import { neural } from '../../dist/src/algorithms/neural/neural.js';
import { sliceRows } from '../../dist/src/data/row-slices.js';
import { rowsPerBatch } from '../../dist/src/data/rows.js';
import { readShare } from '../support/read-share.mjs';

const SECONDS = 1;

const all = (total) => ({ first: 0, count: total });
const rows = await readShare({ uri: `${workerData}/t10k-images-idx3-ubyte.gz` }, all);
const size = rowsPerBatch(rows.features.dimension);

parentPort.on('message', (files) => {
  const model = neural.load(files);
  const start = performance.now();
  let batches = 0;
  while (performance.now() - start < 1000 * SECONDS) {
    const first = (batches++ % Math.floor(rows.count / size)) * size;
    model.apply(sliceRows(rows, first, first + size));
  }
  parentPort.postMessage((1000 * batches * size) / (performance.now() - start));
});
