/** Random operations, made on a parameter server and on plain maps side by side. */
import assert from 'node:assert/strict';
import { Random } from '../../src/support/random.ts';
import { entriesOf } from './parameter-servers.ts';

const ARRAYS = { float64: Float64Array, float32: Float32Array, int32: Int32Array, int64: BigInt64Array };
const EDGE_KEYS = [
  0n,
  -1n,
  1n,
  2n ** 63n - 1n,
  -(2n ** 63n),
  2n ** 32n,
  2n ** 53n + 1n,
  2n ** 53n,
  -(2n ** 31n),
];
const FORMULAS = {
  add: (left, right) => left + right,
  sub: (left, right) => left - right,
  maximum: (left, right) => (left > right ? left : right),
  minimum: (left, right) => (left < right ? left : right),
};
const magnitude = (value) => (value < 0 ? -value : value);

/** Values stay small whole numbers, so that every type and every order of adding gives exactly the same. */
export class ModelCase {
  constructor(seed) {
    const random = (this.random = new Random(seed));
    this.type = this.pick(Object.keys(ARRAYS));
    this.sparse = random.below(2) === 0;
    this.isPool = random.below(2) === 0;
    this.rowCount = 2 + random.below(5);
    this.columns = this.sparse && random.below(2) === 0 ? undefined : 1 + random.below(40);
    this.keys = this.columns ? Array.from({ length: this.columns }, (_, key) => BigInt(key)) : EDGE_KEYS;
    this.blockRows = this.isPool ? this.rowCount : 1 + random.below(this.rowCount);
    this.zero = this.scalar(0);
    this.model = Array.from({ length: this.rowCount }, () => this.emptyRow());
  }

  async open(ps, name) {
    const { type, sparse, columns, rowCount, blockRows } = this;
    const blocks = sparse
      ? { partitions: 1 + this.random.below(7) }
      : { blockColumns: 3 + this.random.below(columns) };
    if (this.isPool) {
      const first = await ps.vector(name, { type, sparse, dimension: columns, ...blocks });
      this.rows = [first, ...(await Promise.all(this.model.slice(1).map(() => first.duplicate())))];
    } else {
      this.matrix = await ps.matrix(name, { type, sparse, rows: rowCount, columns, blockRows, ...blocks });
      this.rows = this.model.map((_, row) => this.matrix.row(row));
    }
  }

  /** Changes the model at once, and gives the call's promise, so that calls can be pipelined. */
  step() {
    const step = this.pick([
      'write',
      'write',
      'write',
      'pull',
      'clear',
      'combine',
      'axpy',
      'map',
      'reduce',
      'compress',
    ]);
    return this[step]();
  }

  async expectSame() {
    for (const [row, handle] of this.rows.entries()) {
      assert.deepEqual(await entriesOf(handle), this.model[row]);
    }
  }

  pick(list) {
    return list[this.random.below(list.length)];
  }

  some(list) {
    return Array.from({ length: this.random.below(8) }, () => this.pick(list));
  }

  scalar(value) {
    return this.type === 'int64' ? BigInt(value) : value;
  }

  draw() {
    return this.scalar(this.random.below(9) - 4);
  }

  emptyRow() {
    return new Map(this.sparse ? [] : this.keys.map((key) => [key, this.zero]));
  }

  at(row, key) {
    return this.model[row].get(key) ?? this.zero;
  }

  /** A handle, the options that choose entries of it, and those entries. */
  select() {
    const all = [...this.model.keys()];
    const options = {};
    let [handle, rows] = [this.matrix, all];
    if (!handle || this.random.below(3) === 0) [rows, handle] = [[this.pick(all)], undefined];
    else if (this.random.below(2) === 0) options.rows = rows = this.some(all);
    const keys = this.sparse || this.random.below(2) === 0 ? this.some(this.keys) : this.keys;
    const indices = this.columns
      ? this.pick([keys, keys.map(Number)])
      : this.pick([keys, BigInt64Array.from(keys)]);
    const cells = rows.flatMap((row) => keys.map((key) => [row, key]));
    const withIndices = keys === this.keys ? options : { ...options, indices };
    return { handle: handle ?? this.rows[rows[0]], rows, cells, options: withIndices, rowOptions: options };
  }

  /** Rows that can be combined. */
  neighbours(count) {
    const first = Math.floor(this.random.below(this.rowCount) / this.blockRows) * this.blockRows;
    const rows = [...this.model.keys()].slice(first, first + this.blockRows);
    return Array.from({ length: count }, () => this.pick(rows));
  }

  assign(to, operands, valueAt) {
    const keys = new Set(operands.flatMap((row) => [...this.model[row].keys()]));
    this.model[to] = new Map([...keys].map((key) => [key, valueAt(key)]));
  }

  write() {
    const { handle, rows, cells, options } = this.select();
    const how = this.pick(['increment', 'update', 'push']);
    const values = cells.map(() => this.draw());
    if (how === 'push') for (const row of rows) this.model[row] = this.emptyRow();
    for (const [at, [row, key]] of cells.entries()) {
      this.model[row].set(key, how === 'increment' ? this.at(row, key) + values[at] : values[at]);
    }
    return handle[how](this.pick([values, ARRAYS[this.type].from(values)]), options);
  }

  async pull() {
    const { handle, cells, options } = this.select();
    const expected = ARRAYS[this.type].from(cells.map(([row, key]) => this.at(row, key)));
    assert.deepEqual(await handle.pull(options), expected);
  }

  clear() {
    const { handle, rows, rowOptions } = this.select();
    const value = this.pick([this.draw(), undefined]);
    for (const row of rows) {
      if (value === undefined) this.model[row] = this.emptyRow();
      else this.assign(row, [row], () => value);
    }
    return value === undefined ? handle.reset(rowOptions) : handle.fill(value, rowOptions);
  }

  combine() {
    const [left, right, to] = this.neighbours(3);
    const name = this.pick(Object.keys(FORMULAS));
    const scalar = this.pick([this.draw(), undefined]);
    this.assign(to, scalar === undefined ? [left, right] : [left], (key) =>
      FORMULAS[name](this.at(left, key), scalar ?? this.at(right, key)),
    );
    return this.rows[left][name](scalar ?? this.rows[right], { to: this.rows[to] });
  }

  axpy() {
    const [from, to] = this.neighbours(2);
    const factor = this.scalar(this.pick([-1, 2]));
    this.assign(to, [to, from], (key) => this.at(to, key) + factor * this.at(from, key) + this.zero);
    return this.rows[to].axpy(factor, this.rows[from]);
  }

  map() {
    const [from, other, to] = this.neighbours(3);
    const [source, target] = [this.rows[from], this.rows[to]];
    const how = this.pick(['abs', 'copy', 'function']);
    if (how === 'function') {
      const choose = (index, left, right, params) => (BigInt(index) % 2n === 0n ? left : right + params);
      const params = this.draw();
      this.assign(to, [from, other], (key) => choose(key, this.at(from, key), this.at(other, key), params));
      return source.zipWithIndex(this.rows[other], choose, { to: target, params });
    }
    this.assign(to, [from], (key) => (how === 'abs' ? magnitude(this.at(from, key)) : this.at(from, key)));
    return how === 'abs' ? source.apply('abs', { to: target }) : source.copyTo(target);
  }

  compress() {
    if (!this.sparse) return this.reduce();
    const [row] = this.neighbours(1);
    this.model[row] = new Map([...this.model[row]].filter(([, value]) => magnitude(value) > 1));
    return this.rows[row].compress(1);
  }

  async reduce() {
    const [row, other] = this.neighbours(2);
    const values = [...this.model[row].values()];
    const fold = (terms, name) => (terms.length > 0 ? terms.reduce(FORMULAS[name]) : this.zero);
    const products = this.keys.map((key) => this.at(row, key) * this.at(other, key));
    const expected = {
      sum: fold(values, 'add'),
      max: fold(values, 'maximum'),
      min: fold(values, 'minimum'),
      asum: fold(values.map(magnitude), 'add'),
      amax: fold(values.map(magnitude), 'maximum'),
      amin: fold(values.map(magnitude), 'minimum'),
      nrm2: Math.sqrt(values.reduce((sum, value) => sum + Number(value) ** 2, 0)),
      nnz: values.filter((value) => value !== this.zero).length,
      size: values.length,
      dot: fold(products, 'add') + this.zero,
      equals: this.keys.every((key) => this.at(row, key) === this.at(other, key)),
    };
    const name = this.pick(Object.keys(expected));
    assert.deepEqual([name, await this.rows[row][name](this.rows[other])], [name, expected[name]]);
  }
}
