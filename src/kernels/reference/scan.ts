import type { CodeScan } from '../kernels.ts';

const RUN_FIELDS = 4;

export function scan(task: CodeScan): void {
  const { runs, codes, distances, pieces, clusters } = task;
  const table = new Float64Array(pieces * clusters);
  for (let run = 0; run < runs.length; run += RUN_FIELDS) {
    if (run === 0 || runs[run] !== runs[run - RUN_FIELDS]) fillTable(task, runs[run]!, table);
    const [firstRow, count, firstPlace] = [runs[run + 1]!, runs[run + 2]!, runs[run + 3]!];
    for (let row = 0; row < count; row++) {
      let distance = distances[firstPlace + row]!;
      for (let piece = 0; piece < pieces; piece++) {
        distance += table[piece * clusters + codes[(firstRow + row) * pieces + piece]!]!;
      }
      distances[firstPlace + row] = distance;
    }
  }
}

/** The squared distance from each piece of a query to each of that piece's centroids. */
function fillTable(task: CodeScan, query: number, table: Float64Array): void {
  const { queries, columns, pieces, clusters, width } = task;
  table.fill(0);
  for (let entry = 0; entry < pieces * width; entry++) {
    const value = queries[query * pieces * width + entry]!;
    const start = Math.floor(entry / width) * clusters;
    for (let cluster = 0; cluster < clusters; cluster++) {
      const difference = value - columns[entry * clusters + cluster]!;
      table[start + cluster]! += difference * difference;
    }
  }
}
