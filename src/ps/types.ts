/** The client's public types. docs/parameter-server.md is their manual. */
import type { ModuleReference } from '../api/references.ts';

interface ValueArrays {
  float64: Float64Array;
  float32: Float32Array;
  int32: Int32Array;
  int64: BigInt64Array;
}

export type ValueType = keyof ValueArrays;
export type Values<Type extends ValueType = ValueType> = ValueArrays[Type];
export type Scalar<Type extends ValueType = ValueType> = Type extends 'int64' ? bigint : number;
/** An array of the matrix's own type is sent without a copy: leave it alone until the call settles. */
export type Numbers = ArrayLike<number> | ArrayLike<bigint>;

export interface ParameterServer {
  /** Changes when the servers go back to a checkpoint or start empty. Keep it in a job's own checkpoints. */
  readonly generation: string;
  /** Makes the matrix, or opens the one of that name. Any number of clients may call this at once. */
  matrix<Type extends ValueType = 'float64'>(
    name: string,
    options: MatrixOptions<Type>,
  ): Promise<Matrix<Type>>;
  /** Makes the vector in a new pool, or opens the one of that name. */
  vector<Type extends ValueType = 'float64'>(
    name: string,
    options: VectorOptions<Type>,
  ): Promise<Vector<Type>>;
  /** The job's own matrix of that name, else the shared one. */
  findMatrix(name: string): Promise<Matrix<ValueType> | undefined>;
  findVector(name: string): Promise<Vector<ValueType> | undefined>;
  clock(name: string, options: ClockOptions): Promise<Clock>;
  /** Waits for all writes made so far. Rejects if one that nobody awaited has failed since the last flush. */
  flush(): Promise<void>;
  /** Saves all that the servers hold, as of one moment, and gives the checkpoint's id. */
  checkpoint(): Promise<string>;
  /** Takes the servers back to a checkpoint (default: the last), for every job, and then rejoins. */
  recover(id?: string): Promise<void>;
  /** Goes on after a RolledBackError. Matrices, vectors and clocks must be opened again. */
  rejoin(): Promise<void>;
  /** Frees all that the job owns, and forgets its `once` steps. */
  release(): Promise<void>;
  /** Waits for the calls in flight, frees this client's unnamed vectors, and disconnects. */
  close(): Promise<void>;
}

export interface StoreOptions<Type extends ValueType> {
  /** Default float64. */
  type?: Type;
  /** Holds only the keys that were written. The others read as 0. */
  sparse?: boolean;
  /** Other jobs see it by its name, and it stays until it is destroyed. Otherwise it belongs to the job. */
  shared?: boolean;
  /** The first values of a dense one, set once however many clients open it. Default 0. */
  initial?: Fill;
  /** What `descend` does. */
  optimizer?: Optimizer;
  /** Dense: the columns in a block. A call is atomic within each block. */
  blockColumns?: number;
  /** Sparse: over how many blocks the keys are spread. */
  partitions?: number;
}

export interface MatrixOptions<Type extends ValueType = ValueType> extends StoreOptions<Type> {
  rows: number;
  /** A sparse matrix without it takes any signed 64-bit key. */
  columns?: number;
  blockRows?: number;
}

export interface VectorOptions<Type extends ValueType = ValueType> extends StoreOptions<Type> {
  /** A sparse vector without it takes any signed 64-bit key. */
  dimension?: number;
  /** The most vectors in the pool at one time. Default: as many as fit in memory. */
  capacity?: number;
}

/** A random value depends on the seed (default 0), the row and the column alone. */
export type Fill =
  | number
  | bigint
  | { diagonal: number | number[] }
  | { uniform: { min: number; max: number; seed?: number } }
  | { normal: { mean: number; deviation: number; seed?: number } }
  | { xavierUniform: { fanIn: number; fanOut: number; seed?: number } }
  | { xavierNormal: { fanIn: number; fanOut: number; seed?: number } }
  | { kaimingNormal: { fanIn: number; seed?: number } };

interface Descent {
  stepSize: number;
  /** Adds l2 × weight to the gradient. */
  l2?: number;
}

/** All but FTRL follow PyTorch's formulas and defaults. */
export type Optimizer =
  | { sgd: Descent & { l1?: number } }
  | { momentum: Descent & { momentum?: number; nesterov?: boolean } }
  | { adagrad: Descent & { epsilon?: number } }
  /** `weightDecay` is AdamW's: it shrinks the weights apart from the gradient. */
  | { adam: Descent & { beta1?: number; beta2?: number; epsilon?: number; weightDecay?: number } }
  | { ftrl: Descent & { beta?: number; l1?: number } };

export interface Columns {
  /** Columns or keys, in any order, repeats allowed. Default: all, which a sparse one refuses. */
  indices?: Numbers;
}

export interface Rows {
  /** In any order, repeats allowed. Default: all. Values are rows × indices, row-major. */
  rows?: ArrayLike<number>;
}

export interface WriteOptions {
  /**
   * Makes a write safe to repeat after a crash. Each block remembers the highest step of each of the job's
   * streams, and passes over a write whose step is no higher. So raise the step with each write to one matrix.
   */
  once?: { stream: string; step: number };
}

export interface DescendOptions extends WriteOptions {
  /** Replaces the optimizer's own for this call, for schedules. */
  stepSize?: number;
  /** Multiplies the gradient first. */
  scale?: number;
}

/** Calls need not be awaited one by one: those of one client take effect in the order they were made. */
interface Store<Type extends ValueType, Where> {
  readonly type: Type;
  readonly sparse: boolean;
  pull(options?: Where & Columns & { into?: Values<Type> }): Promise<Values<Type>>;
  /** Adds. */
  increment(values: Numbers, options?: Where & Columns & WriteOptions): Promise<void>;
  /** Overwrites the given entries. */
  update(values: Numbers, options?: Where & Columns & WriteOptions): Promise<void>;
  /** Overwrites the given entries and zeroes the rest of their rows, in one step. */
  push(values: Numbers, options?: Where & Columns & WriteOptions): Promise<void>;
  /** One step of the optimizer, on the given entries. */
  descend(gradient: Numbers, options?: Where & Columns & DescendOptions): Promise<void>;
  /** On a sparse one, sets the stored entries. */
  fill(fill: Fill, options?: Where & WriteOptions): Promise<void>;
  /** Zeroes the values and the optimizer's state. */
  reset(options?: Where & WriteOptions): Promise<void>;
}

interface Saved {
  /** Writes values and optimizer state to a folder, a block at a time. Writes made meanwhile may be partly in. */
  save(uri: string): Promise<void>;
  /** Replaces the content by a saved one of the same shape and type, and forgets the job's `once` steps on it. */
  load(uri: string): Promise<void>;
}

export interface Matrix<Type extends ValueType = 'float64'> extends Store<Type, Rows>, Saved {
  readonly rows: number;
  readonly columns: number | undefined;
  /** Rows of one block of rows can be combined, like the vectors of a pool. */
  row(row: number): MatrixRow<Type>;
  destroy(): Promise<void>;
}

export interface Entries<Type extends ValueType = ValueType> {
  indices: BigInt64Array;
  values: Values<Type>;
}

export interface Target<Type extends ValueType> extends WriteOptions {
  /** Where the result goes. Default: in place. */
  to?: MatrixRow<Type>;
}

export type ElementMap =
  'abs' | 'ceil' | 'floor' | 'round' | 'signum' | 'exp' | 'expm1' | 'log' | 'log1p' | 'log10' | 'sqrt';

/** A module whose default export is the function, or a function that uses nothing from around it. */
export type ServerFunction<Signature> = ModuleReference | Signature;

export interface FunctionOptions<Params> {
  /** Handed to the function as its last argument. Anything that `structuredClone` takes. */
  params?: Params;
  /** For each block. Default 10. */
  timeoutSeconds?: number;
}

/** What one block holds of some vectors: `values[v][i]` is vector v at `indices[i]`. */
export interface Slice<Type extends ValueType = 'float64'> {
  indices: BigInt64Array;
  values: Values<Type>[];
}

type Operand<Type extends ValueType> = MatrixRow<Type> | number | bigint;

/** All of these run on the servers. Vectors in one call must be of one pool. Sparse ones use their stored keys. */
export interface MatrixRow<Type extends ValueType = 'float64'> extends Store<Type, object> {
  readonly dimension: number | undefined;
  /** The stored entries, a block at a time, in no set order. */
  entries(): AsyncIterable<Entries<Type>>;

  add(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  sub(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  mul(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  div(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  pow(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  maximum(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  minimum(other: Operand<Type>, options?: Target<Type>): Promise<void>;
  apply(map: ElementMap, options?: Target<Type>): Promise<void>;
  /** this += factor × other. */
  axpy(factor: number | bigint, other: MatrixRow<Type>, options?: WriteOptions): Promise<void>;
  copyTo(to: MatrixRow<Type>, options?: WriteOptions): Promise<void>;
  /** Drops a sparse vector's entries of at most this magnitude (default 1e-11). */
  compress(threshold?: number): Promise<void>;
  /** One step of the optimizer along a gradient that was summed on the servers, which is then zeroed. */
  descendAlong(gradient: MatrixRow<Type>, options?: DescendOptions): Promise<void>;

  sum(): Promise<Scalar<Type>>;
  max(): Promise<Scalar<Type>>;
  min(): Promise<Scalar<Type>>;
  /** The sum, largest and smallest of the magnitudes. */
  asum(): Promise<Scalar<Type>>;
  amax(): Promise<Scalar<Type>>;
  amin(): Promise<Scalar<Type>>;
  dot(other: MatrixRow<Type>): Promise<Scalar<Type>>;
  nrm2(): Promise<number>;
  /** How many entries are not 0. */
  nnz(): Promise<number>;
  /** How many entries are stored. */
  size(): Promise<number>;
  /** Whether no entries differ by more than the tolerance (default 1e-10). */
  equals(other: MatrixRow<Type>, tolerance?: number): Promise<boolean>;

  map<Params>(
    map: ServerFunction<(value: Scalar<Type>, params: Params) => Scalar<Type>>,
    options?: Target<Type> & FunctionOptions<Params>,
  ): Promise<void>;
  /** The index is a number, or a bigint if the vector has no dimension. */
  mapWithIndex<Params, Index extends number | bigint = number>(
    map: ServerFunction<(index: Index, value: Scalar<Type>, params: Params) => Scalar<Type>>,
    options?: Target<Type> & FunctionOptions<Params>,
  ): Promise<void>;
  zip<Params>(
    other: MatrixRow<Type>,
    zip: ServerFunction<(left: Scalar<Type>, right: Scalar<Type>, params: Params) => Scalar<Type>>,
    options?: Target<Type> & FunctionOptions<Params>,
  ): Promise<void>;
  zipWithIndex<Params, Index extends number | bigint = number>(
    other: MatrixRow<Type>,
    zip: ServerFunction<
      (index: Index, left: Scalar<Type>, right: Scalar<Type>, params: Params) => Scalar<Type>
    >,
    options?: Target<Type> & FunctionOptions<Params>,
  ): Promise<void>;
  /** Runs on each block of this vector and the `others`, and gives each block's answer. */
  getWith<Answer, Params>(
    get: ServerFunction<(slice: Slice<Type>, params: Params) => Answer>,
    options?: FunctionOptions<Params> & { others?: MatrixRow<Type>[] },
  ): Promise<Awaited<Answer>[]>;
  /** Like `getWith`, for a function that changes the slice's values in place. */
  updateWith<Params>(
    update: ServerFunction<(slice: Slice<Type>, params: Params) => unknown>,
    options?: FunctionOptions<Params> & WriteOptions & { others?: MatrixRow<Type>[] },
  ): Promise<void>;
}

export interface Vector<Type extends ValueType = 'float64'> extends MatrixRow<Type>, Saved {
  /**
   * A vector of zeros in the same pool, with no optimizer. With a name, it is made once and any client of the job
   * can open it so. Without, it belongs to this client.
   */
  duplicate(name?: string): Promise<Vector<Type>>;
  destroy(): Promise<void>;
}

export interface ClockOptions {
  workers: number;
  /** From 0. */
  worker: number;
  /** How many ticks a worker may be ahead of the slowest: 0 (the default) is BSP, and Infinity never waits. */
  staleness?: number;
  /** Sets this worker's count, for a job that goes back to its own checkpoint. Default: where it was. */
  ticks?: number;
}

export interface Clock {
  readonly ticks: number;
  /** Flushes this client's writes, counts one tick, and waits until the slowest worker is near enough. */
  tick(): Promise<void>;
  /** The others no longer wait for this worker. */
  leave(): Promise<void>;
}
