import type { FloatArray } from '../../kernels/kernels.ts';
import type { Vector } from '../../ps/types.ts';
import type { JobParameterServer } from '../algorithm.ts';
import { allFinite } from '../safetensors.ts';

export type DownpourModel = Record<string, Float64Array | Float32Array>;

/** An index takes as much room as two values, so a change of more than this share is sent whole. */
const SPARSE_SHARE = 1 / 3;

/** A user's model as one vector on the servers for each of its arrays. */
export class ServedModel<Model extends DownpourModel> {
  readonly #vectors: [name: string, vector: Vector<'float32' | 'float64'>][];

  static async open<Model extends DownpourModel>(
    servers: JobParameterServer,
    prefix: string,
    model: Model,
  ): Promise<ServedModel<Model>> {
    const arrays = Object.entries(ArrayBuffer.isView(model) ? {} : (model ?? {}));
    const isUsable = (values: unknown) =>
      (values instanceof Float64Array || values instanceof Float32Array) && values.length > 0;
    if (arrays.length === 0 || !arrays.every(([, values]) => isUsable(values))) {
      throw new TypeError(
        "downpour's model must be named Float64Arrays or Float32Arrays, such as { weights: new Float64Array(10) }.",
      );
    }
    const vectors = (arrays as [string, FloatArray][]).map(async ([name, values]) => {
      const type = values instanceof Float32Array ? 'float32' : 'float64';
      return [name, await servers.vector(`${prefix}.${name}`, { type, dimension: values.length })];
    });
    return new ServedModel((await Promise.all(vectors)) as [string, Vector<'float32' | 'float64'>][]);
  }

  private constructor(vectors: [string, Vector<'float32' | 'float64'>][]) {
    this.#vectors = vectors;
  }

  async start(model: Model): Promise<void> {
    await Promise.all(this.#vectors.map(([name, vector]) => vector.update(model[name]!)));
  }

  async pull(): Promise<Model> {
    const arrays = this.#vectors.map(async ([name, vector]) => [name, await vector.pull()] as const);
    return Object.fromEntries(await Promise.all(arrays)) as Model;
  }

  /** Only the difference travels, so what other ranks add meanwhile is kept. */
  async change(edit: (model: Model) => void | Promise<void>): Promise<void> {
    const before = await this.pull();
    const after = structuredClone(before);
    await edit(after);
    const changes = this.#vectors.map(([name]) => differenceOf(name, before[name]!, after[name]));
    await Promise.all(
      this.#vectors.map(([, vector], array) =>
        vector.increment(changes[array]!.values, { indices: changes[array]!.indices }),
      ),
    );
  }
}

function differenceOf(
  name: string,
  before: FloatArray,
  after: FloatArray | undefined,
): { values: FloatArray; indices?: Uint32Array } {
  if (after?.length !== before.length) {
    throw new RangeError(`descent must leave model.${name} with its ${before.length} values.`);
  }
  const values = before.slice();
  const changed = new Uint32Array(before.length);
  let count = 0;
  for (let index = 0; index < values.length; index++) {
    values[index] = after[index]! - before[index]!;
    if (values[index] !== 0) changed[count++] = index;
  }
  if (!allFinite(values)) {
    throw new RangeError(
      `descent put NaN or infinity in model.${name}. Check the gradient, or take smaller steps.`,
    );
  }
  if (count > SPARSE_SHARE * values.length) return { values };
  const indices = changed.subarray(0, count);
  return { values: values.slice(0, count).map((_, entry) => values[indices[entry]!]!), indices };
}
