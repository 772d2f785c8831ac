/** What matrices, their rows and vectors have in common: reads and writes by rows and indices. */
import { UserError } from '../../support/errors.ts';
import { describeLayout, shardOf, type Layout, type PlainFill } from '../layout.ts';
import type {
  Columns,
  DescendOptions,
  Fill,
  Numbers,
  Rows,
  Values,
  ValueType,
  WriteOptions,
} from '../types.ts';
import { ARRAYS, asValues, bytesOf, cellsOf, newCells, sizeOf, toCells, type Cells } from '../values.ts';
import {
  checkRequestSize,
  type Selection as Selected,
  type Step,
  type StepOptions,
} from '../wire/messages.ts';
import { checkFields, checkName, checkNumber } from '../checks.ts';
import { payloadsOf, Selection, type Piece } from './selection.ts';
import type { Session } from './session.ts';
import { plainFill } from './shapes.ts';

type Where = Rows & Columns;
type Change =
  | { name: 'increment' | 'push' }
  | { name: 'update'; plane?: number }
  | { name: 'descend'; step: StepOptions };

export class Store<Type extends ValueType> {
  readonly session: Session;
  readonly layout: Layout;
  /** Set if this stands for one row. */
  readonly #rows: [number] | undefined;

  constructor(session: Session, layout: Layout, row?: number) {
    this.session = session;
    this.layout = layout;
    this.#rows = row === undefined ? undefined : [row];
  }

  get type(): Type {
    return this.layout.type as Type;
  }

  get sparse(): boolean {
    return this.layout.sparse;
  }

  pull(options: Where & { into?: Values<Type> } = {}): Promise<Values<Type>> {
    return this.session.call(async () => {
      const { type } = this.layout;
      const selection = this.#select('pull', options, ['indices', 'into']);
      const sizes = selection.pieces.map(({ rows, columns }) => rows.count * columns.count * sizeOf(type));
      sizes.forEach(checkRequestSize);
      const values = (options.into as Cells | undefined) ?? newCells(type, selection.length);
      if (!(values instanceof ARRAYS[type]) || values.length !== selection.length) {
        throw new UserError(`into must be a ${ARRAYS[type].name} of ${selection.length} values.`);
      }
      const parts = selection.pieces.map((piece, at) => {
        const run = selection.runOf(piece, values);
        const part = this.#partOf(piece, { name: 'pull' as const });
        return { ...part, destination: run && bytesOf(run), replyBytes: sizes[at] };
      });
      await this.session.read(parts, ({ payloads }, part) => {
        const packed = payloads![0]!;
        if (packed.buffer !== values.buffer) {
          selection.scatter(selection.pieces[part]!, cellsOf(type, packed), values);
        }
      });
      return asValues<Type>(values);
    });
  }

  increment(values: Numbers, options: Where & WriteOptions = {}): Promise<void> {
    return this.#change('increment', values, options);
  }

  update(values: Numbers, options: Where & WriteOptions = {}): Promise<void> {
    return this.#change('update', values, options);
  }

  push(values: Numbers, options: Where & WriteOptions = {}): Promise<void> {
    return this.#change('push', values, options);
  }

  descend(gradient: Numbers, options: Where & DescendOptions = {}): Promise<void> {
    return this.writeCall(options, (once) => {
      const selection = this.#select('descend', options, ['indices', 'once', 'stepSize', 'scale']);
      return this.send({ name: 'descend', step: this.stepOptions(options) }, selection, gradient, once);
    });
  }

  fill(fill: Fill, options: Rows & WriteOptions = {}): Promise<void> {
    return this.#onRows(() => ({ name: 'fill' as const, fill: plainFill(fill, this.type) }), options);
  }

  reset(options: Rows & WriteOptions = {}): Promise<void> {
    return this.#onRows(() => ({ name: 'reset' as const }), options);
  }

  send(change: Change, selection: Selection, values: Numbers, once?: Step): Promise<unknown> {
    const cells = toCells(this.type, values);
    if (cells.length !== selection.length) {
      throw new UserError(
        `Expected ${selection.length} values, one for each chosen entry, but got ${cells.length}.`,
      );
    }
    const parts = selection.pieces.map((piece) => {
      const part = this.#partOf(piece, change);
      part.payloads.push(bytesOf(selection.gather(piece, cells)));
      return part;
    });
    return this.session.write(parts, once);
  }

  /** A write to this matrix. Its step is drawn now, even if it must wait for its turn. */
  writeCall<Needed = undefined>(
    options: WriteOptions | undefined,
    start: (once: Step | undefined, needed: Needed) => Promise<unknown>,
    needs?: Promise<Needed>,
  ): Promise<void> {
    const once = this.session.stepOf(options?.once, this.layout.name !== undefined);
    return this.session.writeCall((needed) => start(checkedStep(once), needed), needs);
  }

  protected stepOptions({ stepSize, scale }: DescendOptions): StepOptions {
    const { optimizer } = this.layout;
    if (!optimizer) throw new UserError(`${describeLayout(this.layout)} has no optimizer. Make it with one.`);
    if (stepSize !== undefined) checkNumber('stepSize', stepSize, 'ftrl' in optimizer ? Number.MIN_VALUE : 0);
    if (scale !== undefined) checkNumber('scale', scale);
    return { stepSize, scale };
  }

  #change(
    name: 'increment' | 'update' | 'push',
    values: Numbers,
    options: Where & WriteOptions,
  ): Promise<void> {
    return this.writeCall(options, (once) =>
      this.send({ name }, this.#select(name, options, ['indices', 'once']), values, once),
    );
  }

  #onRows(
    changeOf: () => { name: 'reset' } | { name: 'fill'; fill: PlainFill },
    options: Rows & WriteOptions,
  ): Promise<void> {
    return this.writeCall(options, (once) => {
      const change = changeOf();
      const { pieces } = this.#select(change.name, options, ['once']);
      return this.session.write(
        pieces.map((piece) => this.#partOf(piece, change)),
        once,
      );
    });
  }

  #select(call: string, options: Where, fields: string[]): Selection {
    checkFields(call, options, this.#rows ? fields : ['rows', ...fields]);
    const takesIndices = fields.includes('indices');
    if (this.sparse && takesIndices && !options.indices) {
      throw new UserError(
        `${describeLayout(this.layout)} is sparse, so ${call} needs indices. entries() lists them.`,
      );
    }
    return new Selection(
      this.layout,
      this.#rows ?? options.rows,
      options.indices,
      call === 'push' || !takesIndices,
    );
  }

  #partOf<Operation>(
    piece: Piece,
    operation: Operation,
  ): { shard: number; operation: Operation & Selected; payloads: Uint8Array[] } {
    const { block, rows, columns } = piece;
    const selected = { matrix: this.layout.id, block, hasRows: !!rows.local, hasIndices: !!columns.local };
    return {
      shard: shardOf(this.layout, block),
      operation: { ...operation, ...selected },
      payloads: payloadsOf(piece),
    };
  }
}

function checkedStep(once: Step | undefined): Step | undefined {
  if (!once) return undefined;
  checkName('once.stream', once.stream);
  checkNumber('once.step', once.step);
  return once;
}
