/** A matrix that parameter servers hold. The rank's own copy is current only in the rows that it has just pulled. */
import { MIB } from '../../data/limits.ts';
import type { Matrix } from '../../ps/types.ts';
import type { JobParameterServer } from '../algorithm.ts';
import { copyRowsIn, copyRowsOut, rowsFrom, type WeightMatrix } from './network.ts';

const CALL_BYTES = 8 * MIB;

export class ServedRows {
  readonly #served: Matrix<'float32'>;
  readonly #local: WeightMatrix;

  static async open(servers: JobParameterServer, name: string, local: WeightMatrix): Promise<ServedRows> {
    const shape = { rows: local.touched.length, columns: local.width };
    return new ServedRows(await servers.matrix(name, { ...shape, type: 'float32' }), local);
  }

  private constructor(served: Matrix<'float32'>, local: WeightMatrix) {
    this.#served = served;
    this.#local = local;
  }

  async sendAll(): Promise<void> {
    for (const rows of this.#allRows()) await this.#served.update(copyRowsOut(this.#local, rows), { rows });
  }

  async pullAll(): Promise<void> {
    for (const rows of this.#allRows()) copyRowsIn(this.#local, rows, await this.#served.pull({ rows }));
  }

  /** Pulls the rows that are marked as touched. The function that it gives pushes what has changed in them since. */
  async pullTouched(isAlone: boolean): Promise<() => Promise<void>> {
    const { touched, width } = this.#local;
    const rows = rowsFrom(0, touched.length).filter((row) => touched[row]);
    const before = await this.#served.pull({ rows });
    copyRowsIn(this.#local, rows, before);
    return async () => {
      const changes = subtract(copyRowsOut(this.#local, rows), before);
      if (!isAlone) {
        const othersChanges = subtract(await this.#served.pull({ rows }), before);
        for (let start = 0; start < changes.length; start += width) {
          dropOverlap(changes.subarray(start, start + width), othersChanges.subarray(start, start + width));
        }
      }
      await this.#served.increment(changes, { rows });
    };
  }

  *#allRows(): Iterable<Uint32Array> {
    const { touched, width } = this.#local;
    const rowsPerCall = Math.ceil(CALL_BYTES / width / Float32Array.BYTES_PER_ELEMENT);
    for (let first = 0; first < touched.length; first += rowsPerCall) {
      yield rowsFrom(first, Math.min(rowsPerCall, touched.length - first));
    }
  }
}

function subtract(values: Float32Array, before: Float32Array): Float32Array {
  for (let at = 0; at < values.length; at++) values[at]! -= before[at]!;
  return values;
}

/** A correction that other ranks have made in the meantime must not be made again: the row would overshoot. */
function dropOverlap(change: Float32Array, others: Float32Array): void {
  let product = 0;
  let squares = 0;
  for (let at = 0; at < change.length; at++) {
    product += change[at]! * others[at]!;
    squares += others[at]! * others[at]!;
  }
  if (!(product > 0)) return;
  const overlap = Math.min(1, product / squares);
  for (let at = 0; at < change.length; at++) change[at]! -= overlap * others[at]!;
}
