import fc from 'fast-check';
import { expect, test } from 'vitest';
import { visitCells } from '../../../src/kernels/reference/cell-order.ts';
import { CodeList } from '../../../src/algorithms/lopq/search/code-list.ts';
import { lowestPlaces } from '../../../src/support/heap.ts';
import { SearchIndex } from '../../../src/algorithms/lopq/search/search-index.ts';
import { Random } from '../../../src/support/random.ts';

const tiedValues = (constraints) =>
  fc.array(fc.nat(4), constraints).map((values) => Float64Array.from(values));
const ranked = (values) => [...values.keys()].toSorted((left, right) => values[left] - values[right]);

/** Every cell, sorted outright. */
function cellOrder(first, second) {
  const cells = ranked(first).flatMap((one) => ranked(second).map((other) => [one, other]));
  return cells.toSorted(([a, b], [c, d]) => first[a] + second[b] - (first[c] + second[d]));
}

test('cells are visited as a full sort would order them, ties included', () => {
  const pairs = fc.integer({ min: 1, max: 9 }).chain((length) => {
    const half = tiedValues({ minLength: length, maxLength: length });
    return fc.tuple(half, half);
  });
  fc.assert(
    fc.property(pairs, ([first, second]) => {
      const visited = [];
      visitCells(first, second, (...cell) => visited.push(cell) > 0);
      expect(visited).toEqual(cellOrder(first, second));
    }),
  );
});

test('the lowest values are those of a stable sort', () => {
  fc.assert(
    fc.property(
      tiedValues({ maxLength: 60, size: 'max' }),
      fc.integer({ min: 1, max: 70 }),
      (values, count) => {
        expect(lowestPlaces(values, count)).toEqual(ranked(values).slice(0, count));
      },
    ),
  );
});

/** Its rotations shift the entries by the cluster's number, so that a row is easy to rebuild. */
function randomModel({ coarseClusters, pieces, width, subquantizerClusters }, random) {
  const half = pieces * width;
  const noise = (length) => Float32Array.from({ length }, () => random.next() - 0.5);
  const matrices = new Float32Array(2 * coarseClusters * half * half);
  for (let row = 0; row < 2 * coarseClusters * half; row++) {
    matrices[row * half + ((row + Math.floor(row / half)) % half)] = 1;
  }
  return {
    dimension: 2 * half,
    coarseClusters,
    subquantizers: 2 * pieces,
    subquantizerClusters,
    coarseCentroids: noise(2 * coarseClusters * half),
    rotations: { matrices, means: noise(2 * coarseClusters * half) },
    fineCentroids: noise(2 * half * subquantizerClusters),
  };
}

function rebuild(model, codes) {
  const half = model.dimension / 2;
  const width = model.dimension / model.subquantizers;
  const row = [];
  for (let entry = 0; entry < model.dimension; entry++) {
    const side = Math.floor(entry / half);
    const cluster = side * model.coarseClusters + codes[side];
    const piece = Math.floor(entry / width);
    const fine =
      model.fineCentroids[(piece * model.subquantizerClusters + codes[2 + piece]) * width + (entry % width)];
    const axis = (entry + cluster) % half;
    row[side * half + axis] =
      fine + model.coarseCentroids[cluster * half + axis] + model.rotations.means[cluster * half + axis];
  }
  return row;
}

const squaredDistance = (left, right) =>
  [...left].reduce((sum, value, at) => sum + (value - right[at]) ** 2, 0);

function searchSlowly(model, rows, query, { quota, top }) {
  const half = model.dimension / 2;
  const toClusters = (side) =>
    Array.from({ length: model.coarseClusters }, (_, cluster) =>
      squaredDistance(
        query.subarray(side * half, (side + 1) * half),
        model.coarseCentroids.subarray((side * model.coarseClusters + cluster) * half),
      ),
    );
  const gathered = [];
  for (const [first, second] of cellOrder(toClusters(0), toClusters(1))) {
    if (gathered.length >= quota) break;
    gathered.push(...[...rows.keys()].filter((row) => rows[row][0] === first && rows[row][1] === second));
  }
  const distances = gathered.map((row) => squaredDistance(query, rebuild(model, rows[row])));
  const best = ranked(distances).slice(0, top);
  return {
    rows: best.map((place) => gathered[place]),
    distances: best.map((place) => expect.closeTo(distances[place], 10)),
    rowsScanned: gathered.length,
  };
}

test('a search ranks whole cells, up to the quota, by the distance to each rebuilt row', () => {
  const between = (min, max) => fc.integer({ min, max });
  const cases = fc.record({
    coarseClusters: between(1, 7),
    pieces: between(1, 3),
    width: fc.constantFrom(1, 2, 3, 8, 10, 16),
    subquantizerClusters: fc.constantFrom(1, 5, 256, 300),
    count: between(1, 80),
    quota: between(1, 100),
    top: between(1, 30),
    seed: fc.nat(),
  });
  fc.assert(
    fc.property(cases, (given) => {
      const random = new Random(given.seed);
      const model = randomModel(given, random);
      const codeAt = (_, place) =>
        random.below(place < 2 ? model.coarseClusters : model.subquantizerClusters);
      const rows = Array.from({ length: given.count }, () =>
        Array.from({ length: 2 + model.subquantizers }, codeAt),
      );
      const list = new CodeList(model);
      for (const codes of rows) list.add(Buffer.of(), codes);
      const query = Float32Array.from({ length: model.dimension }, () => random.next() - 0.5);
      expect(new SearchIndex(model, list).search(query, given)).toMatchObject(
        searchSlowly(model, rows, query, given),
      );
    }),
    { numRuns: 200 },
  );
});

test('ids keep their spelling as the list grows', () => {
  const list = new CodeList({ coarseClusters: 1, subquantizers: 2, subquantizerClusters: 1 });
  const ids = Array.from({ length: 3000 }, (_, row) => ['', '007', `名${row}`, '9007199254740993'][row % 4]);
  for (const id of ids) list.add(Buffer.from(id), [0, 0, 0, 0]);
  expect(ids.map((_, row) => list.ids.at(row))).toEqual(ids);
});
