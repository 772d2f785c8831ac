// Recall@10 against queries a second, beside Faiss on sift-flowers-100k. Both search on one thread.
// usage: node bench/faiss/search.mjs [8] [16]    the bytes of a code
import { mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SearchIndex } from '../../dist/src/algorithms/lopq/search/search-index.js';
import { openCodes, readCodes } from '../../dist/src/jobs/search/open-codes.js';
import { measureRecall } from '../../dist/src/jobs/search/recall.js';
import { openStorage } from '../../dist/src/storage/open-storage.js';
import { readShare } from '../support/read-share.mjs';
import {
  keptFolder,
  median,
  printTable,
  rowsFile,
  runScript,
  siftFolder,
  trainAndEncode,
} from './setting.mjs';

const REPEATS = 5;
const QUOTAS = [25, 50, 100, 200, 400, 800, 1600, 3200, 6400];
const RECALLS = [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95];

const factoriesFor = (bytes) => [
  `IVF256,PQ${bytes}`,
  `IVF1024,PQ${bytes}`,
  `IMI2x7,PQ${bytes}`,
  `OPQ${bytes},IVF256,PQ${bytes}`,
  `IVF256,PQ${2 * bytes}x4fsr`,
];

async function readQueries() {
  const { count, features } = await readShare({ uri: join(siftFolder, 'query.bvecs') }, (total) => ({
    first: 0,
    count: total,
  }));
  const truth = readFileSync(join(siftFolder, 'groundtruth.ivecs'));
  return Array.from({ length: count }, (_, query) => ({
    vector: features.values.subarray(query * features.dimension, (query + 1) * features.dimension),
    nearest: [truth.readInt32LE((query * truth.length) / count + 4)],
  }));
}

async function measureCovey(lopq, queries) {
  const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));
  try {
    trainAndEncode({ lopq }, folder);
    const storage = openStorage();
    const codes = await openCodes(storage, join(folder, 'codes'), []);
    const index = new SearchIndex(codes.lopq, await readCodes(storage, codes));
    const wanted = queries.map(({ nearest }) => nearest);
    const points = QUOTAS.map((quota) => {
      const runs = Array.from({ length: REPEATS }, () =>
        measureRecall(index, queries, wanted, { quota, top: 10 }),
      );
      return {
        recall: runs[0].recall[10],
        queriesPerSecond: median(runs.map((run) => run.queriesPerSecond)),
      };
    });
    return { points, modelBytes: statSync(join(folder, 'model/model.lopq')).size };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The time of a query is taken to change evenly between two measured points. */
function speedAt(points, recall) {
  const reached = points.findIndex((point) => point.recall >= recall);
  if (reached < 0) return undefined;
  if (reached === 0) return points[0].queriesPerSecond;
  const [below, above] = points.slice(reached - 1);
  const share = (recall - below.recall) / (above.recall - below.recall);
  return 1 / ((1 - share) / below.queriesPerSecond + share / above.queriesPerSecond);
}

function rowOf(label, { points, modelBytes }) {
  const speeds = RECALLS.map((recall) => speedAt(points, recall));
  const best = Math.max(...points.map(({ recall }) => recall));
  const cells = speeds.map((speed) => (speed ? (speed / 1000).toFixed(1) : ''));
  return [label, ...cells, best.toFixed(3), `${(modelBytes / 1e6).toFixed(1)} MB`];
}

const queries = await readQueries();
for (const bytes of process.argv.length > 2 ? process.argv.slice(2).map(Number) : [8, 16]) {
  const rows = [];
  for (const coarseClusters of ['auto', 256]) {
    rows.push(
      rowOf(
        `Covey, V ${coarseClusters}`,
        await measureCovey({ coarseClusters, subquantizers: bytes }, queries),
      ),
    );
  }
  for (const factory of factoriesFor(bytes)) {
    const indexFile = join(keptFolder, `${factory}.faiss`);
    const measured = runScript('search-peer.py', rowsFile, siftFolder, factory, indexFile, String(REPEATS));
    rows.push(rowOf(`Faiss \`${factory}\``, measured));
  }
  printTable([`${bytes} bytes`, ...RECALLS, 'best recall', 'model'], rows);
}
