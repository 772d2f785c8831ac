/** Turns a caller's options into a checked shape, with block sizes chosen. */
import { UserError } from '../../support/errors.ts';
import { blockCount, SHARDS, type PlainFill, type Shape } from '../layout.ts';
import type { Fill, MatrixOptions, Optimizer, ValueType, VectorOptions } from '../types.ts';
import { ARRAYS, checkedScalar, describeBytes, isInteger, sizeOf } from '../values.ts';
import { checkChoice, checkFields, checkFlag, checkName, checkNumber, checkWhole } from '../checks.ts';

const MAX_INDEX = 2 ** 31 - 1;
const MAX_BLOCKS = 65_536;
const MAX_BLOCK_BYTES = 32 * 2 ** 20;
/** Smaller blocks cost more in messages than they gain by being spread. */
const MIN_SPREAD_BYTES = 128 * 1024;
/** The parts of a long row stay small enough for the processor's cache, however long it is. */
const ROW_PART_BYTES = 4 * 2 ** 20;
const MIN_SPREAD = 4;
/** A server buffers a few blocks, so default ones are no larger than this until every shard has one. */
const MODEST_BLOCK_BYTES = 4 * 2 ** 20;
const MAX_DIAGONAL = 65_536;

const STORE_FIELDS = ['type', 'sparse', 'shared', 'initial', 'optimizer', 'blockColumns', 'partitions'];
const OPTIMIZERS = {
  sgd: ['stepSize', 'l1', 'l2'],
  momentum: ['stepSize', 'l2', 'momentum', 'nesterov'],
  adagrad: ['stepSize', 'l2', 'epsilon'],
  adam: ['stepSize', 'l2', 'beta1', 'beta2', 'epsilon', 'weightDecay'],
  ftrl: ['stepSize', 'beta', 'l1', 'l2'],
};
const RANDOM_FILLS = {
  uniform: ['min', 'max', 'seed'],
  normal: ['mean', 'deviation', 'seed'],
  xavierUniform: ['fanIn', 'fanOut', 'seed'],
  xavierNormal: ['fanIn', 'fanOut', 'seed'],
  kaimingNormal: ['fanIn', 'seed'],
};

export function vectorShape(name: string, options: VectorOptions, servers: number): Shape {
  checkFields('A vector', options, [...STORE_FIELDS, 'dimension', 'capacity']);
  const { dimension, capacity, ...rest } = options;
  if (capacity !== undefined) checkWhole('capacity', capacity, 1, MAX_INDEX);
  checkColumns('dimension', dimension, options.sparse);
  return { ...shapeOf(name, { ...rest, rows: 1, columns: dimension }, servers), kind: 'vector', capacity };
}

export function matrixShape(name: string, options: MatrixOptions, servers: number): Shape {
  checkFields('A matrix', options, [...STORE_FIELDS, 'rows', 'columns', 'blockRows']);
  checkWhole('rows', options.rows, 1, MAX_INDEX);
  checkColumns('columns', options.columns, options.sparse);
  return shapeOf(name, options, servers);
}

function checkColumns(field: string, columns: number | undefined, sparse: boolean | undefined): void {
  if (!sparse || columns !== undefined) {
    checkWhole(field, columns, 1, sparse ? Number.MAX_SAFE_INTEGER : MAX_INDEX);
  }
}

function shapeOf(name: string, options: MatrixOptions, servers: number): Shape {
  const { type = 'float64', sparse = false, rows, columns, initial, optimizer } = options;
  checkName('The name', name);
  checkFlag('sparse', options.sparse);
  checkFlag('shared', options.shared);
  if (!Object.hasOwn(ARRAYS, type)) {
    throw new UserError(`type must be one of: ${Object.keys(ARRAYS).join(', ')}.`);
  }
  for (const field of sparse ? (['initial', 'blockColumns'] as const) : (['partitions'] as const)) {
    if (options[field] !== undefined) {
      throw new UserError(`${field} is not for a ${sparse ? 'sparse' : 'dense'} one.`);
    }
  }
  if (optimizer) checkOptimizer(optimizer, type);
  // A multiple of the servers, so that each gets the same share.
  const spread = Math.ceil(MIN_SPREAD / servers) * servers;
  const shape: Shape = {
    kind: 'matrix',
    name,
    type,
    sparse,
    rows,
    columns,
    optimizer,
    initial: initial === undefined ? undefined : plainFill(initial, type),
    ...(sparse ? sparseBlocks(options, spread) : denseBlocks(options, sizeOf(type), spread)),
  };
  if (blockCount(shape) > MAX_BLOCKS) {
    throw new UserError(
      `That makes ${blockCount(shape)} blocks, and the limit is ${MAX_BLOCKS}. Use larger ones.`,
    );
  }
  return shape;
}

type Blocks = Pick<Shape, 'blockRows' | 'blockColumns' | 'columnBlocks'>;

function chosen(field: string, size: number | undefined, whole: number): number | undefined {
  return size === undefined ? undefined : Math.min(whole, checkWhole(field, size, 1, MAX_INDEX));
}

function sparseBlocks({ rows, blockRows, partitions }: MatrixOptions, spread: number): Blocks {
  return {
    blockRows: chosen('blockRows', blockRows, rows) ?? rows,
    columnBlocks: checkWhole('partitions', partitions ?? spread, 1, MAX_BLOCKS),
  };
}

/** A matrix is cut across its longer side, so that rows of a tall one stay whole and those of a wide one together. */
function denseBlocks(options: MatrixOptions, valueBytes: number, spread: number): Blocks {
  const { rows, columns = 0 } = options;
  const cut = (length: number, bytesEach: number, mostBytes: number): number => {
    const parts = Math.min(spread, Math.ceil((length * bytesEach) / MIN_SPREAD_BYTES));
    return Math.max(1, Math.min(Math.ceil(length / parts), Math.floor(mostBytes / bytesEach)));
  };
  const usualBytes = Math.min(
    MAX_BLOCK_BYTES,
    Math.max(MODEST_BLOCK_BYTES, (rows * columns * valueBytes) / SHARDS),
  );
  const cutRows = (width: number) => cut(rows, width * valueBytes, usualBytes);
  let blockRows = chosen('blockRows', options.blockRows, rows);
  let blockColumns = chosen('blockColumns', options.blockColumns, columns);
  if (blockRows === undefined) {
    blockRows = blockColumns || rows > columns ? cutRows(blockColumns ?? columns) : rows;
  }
  blockColumns ??=
    rows > columns && blockRows * columns * valueBytes <= MAX_BLOCK_BYTES
      ? columns
      : cut(columns, blockRows * valueBytes, Math.min(usualBytes, blockRows * ROW_PART_BYTES));
  const bytes = blockRows * blockColumns * valueBytes;
  if (bytes > MAX_BLOCK_BYTES) {
    throw new UserError(
      `A block would take ${describeBytes(bytes)}, and the limit is ${describeBytes(MAX_BLOCK_BYTES)}. ` +
        'Lower blockRows or blockColumns.',
    );
  }
  return { blockRows, blockColumns, columnBlocks: Math.ceil(columns / blockColumns) };
}

function checkOptimizer(optimizer: Optimizer, type: ValueType): void {
  if (isInteger(type)) throw new UserError(`An optimizer needs a float type, not ${type}.`);
  const [name, { nesterov, stepSize, ...numbers }] = checkChoice('optimizer', optimizer, OPTIMIZERS);
  checkFlag(`optimizer.${name}.nesterov`, nesterov);
  checkNumber(`optimizer.${name}.stepSize`, stepSize, name === 'ftrl' ? Number.MIN_VALUE : 0);
  for (const [field, value] of Object.entries(numbers)) {
    const max = field === 'beta1' || field === 'beta2' ? 0.999_999_999 : Infinity;
    if (value !== undefined) checkNumber(`optimizer.${name}.${field}`, value, 0, max);
  }
}

export function plainFill(fill: Fill, type: ValueType): PlainFill {
  if (typeof fill !== 'object' || fill === null) return { constant: String(checkedScalar(type, fill)) };
  if ('diagonal' in fill) {
    const checked = (value: number) => checkNumber('diagonal', Number(checkedScalar(type, value)));
    const { diagonal } = fill;
    if (typeof diagonal === 'object') checkWhole('The length of diagonal', diagonal?.length, 0, MAX_DIAGONAL);
    return { diagonal: typeof diagonal === 'object' ? Array.from(diagonal, checked) : checked(diagonal) };
  }
  const [name, settings] = checkChoice('A fill', fill, RANDOM_FILLS);
  const number = (field: string, min?: number) => checkNumber(`${name}.${field}`, settings[field], min);
  const seed = checkWhole('seed', settings.seed ?? 0, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  if (name === 'uniform') return { uniform: { min: number('min'), max: number('max', number('min')), seed } };
  if (name === 'normal') return { normal: { mean: number('mean'), deviation: number('deviation', 0), seed } };
  const fan = number('fanIn', 1) + (name === 'kaimingNormal' ? 0 : number('fanOut', 1));
  if (name !== 'xavierUniform') return { normal: { mean: 0, deviation: Math.sqrt(2 / fan), seed } };
  return { uniform: { min: -Math.sqrt(6 / fan), max: Math.sqrt(6 / fan), seed } };
}
