/** A few of each part's answers, and the charts that they make together. */
import { counted, type Bars, type Chart, type Plot } from '../../algorithms/findings.ts';
import type { ResultRows } from '../../data/output.ts';
import type { ResultColumn } from '../../data/rows.ts';
import { Random } from '../../support/random.ts';

/** Over all parts. */
const SAMPLED_ROWS = 2000;
const BINS = 30;
const MOST_BARS = 20;

/** Kept in a part's receipt. */
export interface OutputSample {
  /** The rows that it stands for. */
  rows: number;
  /** By the name of a column. A class or a cell is text, and an amount a number. */
  columns: Record<string, (string | number)[]>;
}

type Weighted<Value> = { value: Value; weight: number }[];

/** Reservoir sampling that skips ahead (Li's algorithm L), so that most rows cost nothing. */
export class OutputSampler {
  readonly sample: OutputSample = { rows: 0, columns: {} };
  readonly #size: number;
  readonly #random: Random;
  #nextRow = 0;
  #threshold = 1;

  constructor(split: number, splitCount: number) {
    this.#size = Math.ceil(SAMPLED_ROWS / splitCount);
    this.#random = new Random(split);
  }

  async *watch(results: AsyncIterable<ResultRows>): AsyncIterable<ResultRows> {
    for await (const rows of results) {
      this.#add(rows.columns, rows.batch.count);
      yield rows;
    }
  }

  #add(columns: ResultColumn[], count: number): void {
    const first = this.sample.rows;
    this.sample.rows += count;
    for (; this.#nextRow < this.sample.rows; this.#advance()) {
      const slot = this.#nextRow < this.#size ? this.#nextRow : this.#random.below(this.#size);
      for (const column of columns) {
        const value = summaryOf(column, this.#nextRow - first);
        if (value !== undefined) (this.sample.columns[column.name] ??= [])[slot] = value;
      }
    }
  }

  #advance(): void {
    if (++this.#nextRow < this.#size) return;
    this.#threshold *= (1 - this.#random.next()) ** (1 / this.#size);
    this.#nextRow += Math.floor(Math.log(1 - this.#random.next()) / Math.log(1 - this.#threshold));
  }
}

function summaryOf({ name, width = 1, values }: ResultColumn, row: number): string | number | undefined {
  if (Array.isArray(values)) return name === 'prediction' ? values[row]!.slice(0, 200) : undefined;
  const own = values.subarray(row * width, (row + 1) * width);
  if (name === 'coarse' || (name === 'prediction' && own instanceof Int32Array)) return own.join(', ');
  if (name === 'prediction' || name === 'distance') return own[0];
  if (!(own instanceof Float32Array)) return undefined;
  if (name === 'probabilities') return own.reduce((largest, value) => Math.max(largest, value), 0);
  return name === 'vector' ? Math.sqrt(own.reduce((sum, value) => sum + value * value, 0)) : undefined;
}

const TITLES: Record<string, { title: string; axis: string }> = {
  prediction: { title: 'Predictions', axis: 'Prediction' },
  probabilities: { title: 'Confidence', axis: 'Probability of the predicted label' },
  distance: { title: 'Distances', axis: 'Squared distance to the centroid' },
  vector: { title: 'Lengths of the vectors', axis: 'Length' },
  coarse: { title: 'The fullest cells', axis: 'Cell' },
};

export function outputCharts(samples: OutputSample[]): Chart[] {
  const rows = samples.reduce((sum, sample) => sum + sample.rows, 0);
  return Object.entries(TITLES).flatMap(([name, { title, axis }]): Chart[] => {
    const entries = samples.flatMap((sample) => {
      const values = sample.columns[name] ?? [];
      return values.map((value) => ({ value, weight: sample.rows / values.length / rows }));
    });
    if (entries.length === 0) return [];
    const source = entries.length < rows ? 'a sample of the' : 'the';
    const note = `From ${source} ${counted(rows, 'row')} that this run wrote.`;
    if (typeof entries[0]!.value === 'string') return [{ title, note, ...commonest(entries) }];
    const amounts = (entries as Weighted<number>).filter(({ value }) => Number.isFinite(value));
    return [{ title, note, ...histogram(amounts, axis) }];
  });
}

function commonest(entries: Weighted<string | number>): Omit<Bars, 'title'> {
  const shares = new Map<string | number, number>();
  for (const { value, weight } of entries) shares.set(value, (shares.get(value) ?? 0) + weight);
  const top = [...shares].sort((left, right) => right[1] - left[1]).slice(0, MOST_BARS);
  return {
    kind: 'bars',
    isShare: true,
    labels: top.map(([label]) => label),
    values: top.map(([, share]) => share),
  };
}

function histogram(entries: Weighted<number>, axis: string): Omit<Plot, 'title'> {
  const lowest = entries.reduce((least, { value }) => Math.min(least, value), Infinity);
  const highest = entries.reduce((most, { value }) => Math.max(most, value), -Infinity);
  // Vectors of unit length differ only by rounding.
  const bins = highest - lowest > 1e-5 * Math.abs(highest) ? BINS : 1;
  const width = (highest - lowest) / bins;
  const y = Array.from({ length: bins }, () => 0);
  for (const { value, weight } of entries) {
    y[Math.min(bins - 1, Math.floor((value - lowest) / width) || 0)]! += weight;
  }
  const x = y.map((_, bin) => lowest + (bin + 0.5) * width);
  return {
    kind: 'columns',
    x: { title: axis },
    y: { title: 'Rows', isShare: true },
    series: [{ name: 'rows', x, y }],
  };
}
