/** The operations that run on the servers, over a vector or one row of a matrix. */
import { isDeepStrictEqual } from 'node:util';
import { deserialize } from 'node:v8';
import { UserError } from '../../support/errors.ts';
import { shardOf, type Layout } from '../layout.ts';
import { ELEMENT_MAPS } from '../state/formulas.ts';
import { joinOf } from '../state/rows.ts';
import type {
  DescendOptions,
  ElementMap,
  Entries,
  FunctionOptions,
  MatrixRow,
  Scalar,
  Target,
  ValueType,
  WriteOptions,
} from '../types.ts';
import { checkedScalar, scalarOf } from '../values.ts';
import type {
  Arithmetic,
  Operands,
  Payloads,
  Reduction,
  RowAddress,
  RowChange,
  UserFunction,
} from '../wire/messages.ts';
import { checkFields, checkNumber } from '../checks.ts';
import { listEntries } from './entries.ts';
import type { Part, Session } from './session.ts';
import { Store } from './store.ts';
import { packFunction, type AnyFunction } from './user-functions.ts';

const FUNCTION_FIELDS = ['params', 'timeoutSeconds'];

type Operand<Type extends ValueType> = MatrixRow<Type> | number | bigint;
type MapOptions<Type extends ValueType> = Target<Type> & FunctionOptions<unknown>;
type SliceOptions<Type extends ValueType> = FunctionOptions<unknown> & { others?: MatrixRow<Type>[] };

export class RowHandle<Type extends ValueType> extends Store<Type> implements MatrixRow<Type> {
  /** The row of blocks, and the row within them. */
  readonly #place: { blockRow: number; row: number };

  constructor(session: Session, layout: Layout, row: number) {
    super(session, layout, row);
    this.#place = { blockRow: Math.floor(row / layout.blockRows), row: row % layout.blockRows };
  }

  get dimension(): number | undefined {
    return this.layout.columns;
  }

  entries(): AsyncIterable<Entries<Type>> {
    return listEntries(this, this.#blocks(), this.#place.row);
  }

  add(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('add', other, options);
  }

  sub(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('sub', other, options);
  }

  mul(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('mul', other, options);
  }

  div(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('div', other, options);
  }

  pow(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('pow', other, options);
  }

  maximum(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('maximum', other, options);
  }

  minimum(other: Operand<Type>, options?: Target<Type>): Promise<void> {
    return this.#combine('minimum', other, options);
  }

  apply(map: ElementMap, options: Target<Type> = {}): Promise<void> {
    return this.#write([this], options, () => {
      checkFields('apply', options, ['to', 'once']);
      if (!ELEMENT_MAPS.includes(map)) throw new UserError(`apply takes one of: ${ELEMENT_MAPS.join(', ')}.`);
      return { name: 'compute', formula: map };
    });
  }

  axpy(factor: number | bigint, other: MatrixRow<Type>, options: WriteOptions = {}): Promise<void> {
    return this.#write([other], { once: options.once }, () => {
      checkFields('axpy', options, ['once']);
      return { name: 'axpy', scalar: this.#text(factor) };
    });
  }

  copyTo(to: MatrixRow<Type>, options: WriteOptions = {}): Promise<void> {
    return this.#write([this], { once: options.once, to: to ?? null }, () => {
      checkFields('copyTo', options, ['once']);
      return { name: 'compute', formula: 'copy' };
    });
  }

  compress(threshold = 1e-11): Promise<void> {
    return this.#write([this], {}, () => {
      if (!this.sparse) throw new UserError('Only a sparse vector can be compressed.');
      return { name: 'compress', threshold: checkNumber('The threshold', threshold, 0) };
    });
  }

  descendAlong(gradient: MatrixRow<Type>, options: DescendOptions = {}): Promise<void> {
    return this.#write([gradient], options, () => {
      checkFields('descendAlong', options, ['once', 'stepSize', 'scale']);
      if (isDeepStrictEqual(this.#addressOf(gradient), this.#addressOf(this))) {
        throw new UserError(
          'descendAlong zeroes the gradient, so that must be another vector. Use duplicate().',
        );
      }
      return { name: 'descendAlong', step: this.stepOptions(options) };
    });
  }

  sum(): Promise<Scalar<Type>> {
    return this.#reduceToScalar('sum');
  }

  max(): Promise<Scalar<Type>> {
    return this.#reduceToScalar('max');
  }

  min(): Promise<Scalar<Type>> {
    return this.#reduceToScalar('min');
  }

  asum(): Promise<Scalar<Type>> {
    return this.#reduceToScalar('asum');
  }

  amax(): Promise<Scalar<Type>> {
    return this.#reduceToScalar('amax');
  }

  amin(): Promise<Scalar<Type>> {
    return this.#reduceToScalar('amin');
  }

  dot(other: MatrixRow<Type>): Promise<Scalar<Type>> {
    return this.#reduceToScalar('dot', [other]);
  }

  async nrm2(): Promise<number> {
    return Math.sqrt(await this.#reduce('squares', 'float64', []));
  }

  nnz(): Promise<number> {
    return this.#reduce('nnz', 'float64', []);
  }

  size(): Promise<number> {
    return this.#reduce('size', 'float64', []);
  }

  async equals(other: MatrixRow<Type>, tolerance = 1e-10): Promise<boolean> {
    checkNumber('The tolerance', tolerance, 0);
    return (await this.#reduce('distance', 'float64', [other])) <= tolerance;
  }

  map(map: AnyFunction, options: MapOptions<Type> = {}): Promise<void> {
    return this.#runUpdate('map', map, [], options);
  }

  mapWithIndex(map: AnyFunction, options: MapOptions<Type> = {}): Promise<void> {
    return this.#runUpdate('mapWithIndex', map, [], options);
  }

  zip(other: MatrixRow<Type>, zip: AnyFunction, options: MapOptions<Type> = {}): Promise<void> {
    return this.#runUpdate('map', zip, [other], options);
  }

  zipWithIndex(other: MatrixRow<Type>, zip: AnyFunction, options: MapOptions<Type> = {}): Promise<void> {
    return this.#runUpdate('mapWithIndex', zip, [other], options);
  }

  updateWith(update: AnyFunction, options: SliceOptions<Type> & WriteOptions = {}): Promise<void> {
    return this.#runUpdate('update', update, options.others ?? [], options);
  }

  getWith<Answer>(get: AnyFunction, options: SliceOptions<Type> = {}): Promise<Awaited<Answer>[]> {
    const { session } = this;
    return session.call(
      async (packed) => {
        checkFields('getWith', options, [...FUNCTION_FIELDS, 'others']);
        const operation = { name: 'runGet' as const, function: packed.function };
        const replies = await session.read(
          this.#parts([this, ...(options.others ?? [])], operation, [packed.params]),
        );
        return replies.map(({ payloads }) => deserialize(payloads![0]!) as Awaited<Answer>);
      },
      packFunction(session.options, 'get', get, options),
    );
  }

  #runUpdate(
    form: UserFunction['form'],
    run: AnyFunction,
    others: unknown[],
    options: MapOptions<Type>,
  ): Promise<void> {
    return this.#targetOf(options).writeCall(
      options,
      (once, packed) => {
        checkFields('This call', options, [...FUNCTION_FIELDS, 'once', form === 'update' ? 'others' : 'to']);
        const to = this.#addressOf(options.to ?? this);
        const operation = { name: 'runUpdate' as const, function: packed.function, to };
        return this.session.write(this.#parts([this, ...others], operation, [packed.params]), once);
      },
      packFunction(this.session.options, form, run, options),
    );
  }

  #combine(formula: Arithmetic, other: Operand<Type>, options: Target<Type> = {}): Promise<void> {
    const isRow = typeof other === 'object';
    return this.#write(isRow ? [this, other] : [this], options, () => {
      checkFields(formula, options, ['to', 'once']);
      return { name: 'compute', formula, scalar: isRow ? undefined : this.#text(other) };
    });
  }

  #write(operands: unknown[], options: Target<Type>, changeOf: () => RowChange): Promise<void> {
    return this.#targetOf(options).writeCall(options, (once) => {
      const to = this.#addressOf(options.to === undefined ? this : options.to);
      return this.session.write(this.#parts(operands, { ...changeOf(), to }), once);
    });
  }

  #reduceToScalar(reduction: Reduction, others: unknown[] = []): Promise<Scalar<Type>> {
    return this.#reduce(reduction, this.type, others) as Promise<Scalar<Type>>;
  }

  /** With no entries, 0. */
  #reduce(reduction: Reduction, type: ValueType, others: unknown[]): Promise<number> {
    return this.session.call(async () => {
      const parts = this.#parts([this, ...others], { name: 'reduce' as const, reduction });
      const replies = await this.session.read<string | undefined>(parts);
      const terms = replies.flatMap(({ value }) => (value === undefined ? [] : [scalarOf(type, value)]));
      const join = joinOf(type === 'int64', reduction);
      return terms.length > 0 ? terms.reduce((total, term) => join(total, term)) : scalarOf(type, 0);
    });
  }

  #text(scalar: unknown): string {
    return String(checkedScalar(this.type, scalar));
  }

  #blocks(): number[] {
    const { columnBlocks } = this.layout;
    return Array.from({ length: columnBlocks }, (_, column) => this.#place.blockRow * columnBlocks + column);
  }

  #parts<Operation>(
    rows: unknown[],
    operation: Operation,
    payloads?: Payloads,
  ): Part<Operation & Operands>[] {
    const operands = rows.map((row) => this.#addressOf(row));
    return this.#blocks().map((block) => ({
      shard: shardOf(this.layout, block),
      operation: { ...operation, block, operands },
      payloads,
    }));
  }

  #targetOf({ to }: Target<Type>): Store<ValueType> {
    return to instanceof RowHandle ? to : this;
  }

  #addressOf(row: unknown): RowAddress {
    if (!(row instanceof RowHandle)) throw new UserError('Expected a vector, or a row of a matrix.');
    if (row.session.channel.generation !== this.session.channel.generation) {
      throw new UserError('That vector is from before a rollback. Open it again.');
    }
    if (row.layout.pool !== this.layout.pool || row.#place.blockRow !== this.#place.blockRow) {
      throw new UserError(
        'Vectors in one call must be of one pool: make the others with duplicate(). ' +
          'Rows of a matrix must be of one block: raise blockRows.',
      );
    }
    return { matrix: row.layout.id, row: row.#place.row };
  }
}
