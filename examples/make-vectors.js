// Writes made-up vectors for examples/flowers.yaml, so that a first run needs no download:
//   FOLDER/data/flowers/*.fvecs   the rows
//   FOLDER/queries.fvecs          more rows of the same kind
//   FOLDER/truth.ivecs            each query's true nearest rows, found by brute force
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../dist/src/support/random.js';

const FILES = 4;
const ROWS_PER_FILE = 5000;
const QUERIES = 100;
const NEIGHBORS = 10;
const DIMENSION = 64;
const GROUPS = 40;
/** Like real descriptors, each group of rows varies along only a few directions. */
const DIRECTIONS = 6;

const random = new Random(1);

function gaussian() {
  return Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
}

function randomVector(spread) {
  return Float32Array.from({ length: DIMENSION }, () => spread * gaussian());
}

const groups = Array.from({ length: GROUPS }, () => ({
  centre: randomVector(2),
  directions: Array.from({ length: DIRECTIONS }, () => randomVector(0.5)),
}));

function randomRow() {
  const { centre, directions } = groups[random.below(GROUPS)];
  const row = centre.slice();
  for (const direction of directions) {
    const weight = gaussian();
    for (let axis = 0; axis < DIMENSION; axis++) row[axis] += weight * direction[axis];
  }
  return row;
}

function nearestRows(query, rows) {
  const distances = rows.map((row) => {
    let sum = 0;
    for (let axis = 0; axis < DIMENSION; axis++) sum += (row[axis] - query[axis]) ** 2;
    return sum;
  });
  const ranked = [...rows.keys()].sort((left, right) => distances[left] - distances[right]);
  return Int32Array.from(ranked.slice(0, NEIGHBORS));
}

/** Each row is its length as an int32, then its values. */
function writeVectors(path, rows) {
  const arrays = rows.flatMap((row) => [Int32Array.of(row.length), row]);
  writeFileSync(path, Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer))));
}

const folder = process.argv[2] ?? 'covey-example';
// Rewritten files would count as new input, which a finished job refuses without `overwrite`.
if (!existsSync(join(folder, 'truth.ivecs'))) {
  const rows = Array.from({ length: FILES * ROWS_PER_FILE }, randomRow);
  const queries = Array.from({ length: QUERIES }, randomRow);
  mkdirSync(join(folder, 'data/flowers'), { recursive: true });
  for (let file = 0; file < FILES; file++) {
    const part = rows.slice(file * ROWS_PER_FILE, (file + 1) * ROWS_PER_FILE);
    writeVectors(join(folder, `data/flowers/rows-${file}.fvecs`), part);
  }
  writeVectors(join(folder, 'queries.fvecs'), queries);
  writeVectors(
    join(folder, 'truth.ivecs'),
    queries.map((query) => nearestRows(query, rows)),
  );
  console.error(`Wrote ${rows.length} made-up vectors to ${folder}/data/flowers.`);
}
