import { UserError } from '../../support/errors.ts';
import { decodeArray, Dtype } from './numpy.ts';
import { damaged, MODEL_CLASSES, MODEL_MODULE, nameOf, NdArray, PickledObject } from './values.ts';

/** Every name that a pickle may refer to, in one spelling of the several that Python and numpy have used. */
const ALLOWED_GLOBALS = new Set([
  'numpy.ndarray',
  'numpy.dtype',
  'numpy.core.multiarray._reconstruct',
  'numpy.core.multiarray.scalar',
  'numpy.core.numeric._frombuffer',
  '_codecs.encode',
  'builtins.bytes',
  'builtins.object',
  'copyreg._reconstructor',
  ...MODEL_CLASSES.map((className) => `${MODEL_MODULE}.${className}`),
]);

/** A Python name. It is only ever compared with the list above; nothing is looked up or run. */
export class Global {
  readonly name: string;

  constructor(module: string, name: string) {
    const usualModule = module
      .replace(/^numpy\._core\./, 'numpy.core.')
      .replace(/^__builtin__$/, 'builtins')
      .replace(/^copy_reg$/, 'copyreg')
      .replace(/^lopq\.lopq\./, 'lopq.');
    this.name = `${usualModule}.${name}`;
    if (!ALLOWED_GLOBALS.has(this.name)) {
      throw new UserError(
        `the pickle refers to ${JSON.stringify(`${module}.${name}`)}. Covey runs no Python, and reads ` +
          'only numpy arrays, LOPQ models and plain values: save the data as one of those',
      );
    }
  }
}

/** Stands in for the calls that a pickle asks Python to make. */
export class Builder {
  #bytesLeft: number;

  constructor(pickleBytes: number) {
    // Honest data is used at most twice: as text turned to bytes, then as an array. Through the memo, a
    // small pickle could otherwise use the same bytes for any number of arrays.
    this.#bytesLeft = 2 * pickleBytes + 1024;
  }

  call(callee: unknown, args: unknown): unknown {
    if (!(callee instanceof Global) || !Array.isArray(args)) throw damaged('a call is malformed');
    switch (callee.name) {
      case 'numpy.core.multiarray._reconstruct':
        return new NdArray([0], new Float64Array(0));
      case 'numpy.dtype':
        return new Dtype(nameOf(args[0]));
      case 'numpy.core.multiarray.scalar':
        return decodeArray({ shape: [], dtype: args[0], data: this.#use(args[1]), order: 'C' }).values[0];
      case 'numpy.core.numeric._frombuffer':
        return this.#arrayFromBuffer(args);
      case '_codecs.encode':
        return this.#encodeLatin1(args);
      case 'builtins.bytes':
        if (args.length > 0) throw damaged('bytes are malformed');
        return Buffer.alloc(0);
      case 'copyreg._reconstructor':
        return this.instantiate(args[0]);
      default:
        throw damaged(`it calls ${callee.name}`);
    }
  }

  instantiate(type: unknown): PickledObject {
    const name = type instanceof Global ? type.name : '';
    const className = MODEL_CLASSES.find((candidate) => name === `${MODEL_MODULE}.${candidate}`);
    if (!className) throw damaged('an object is not an LOPQ model');
    return new PickledObject(className);
  }

  /** Fills in place, since the memo may already refer to the target. */
  setState(target: unknown, state: unknown): void {
    if (target instanceof Dtype) {
      target.setState(state);
    } else if (target instanceof PickledObject && state instanceof Map) {
      Object.assign(target, { fields: state });
    } else if (target instanceof NdArray && Array.isArray(state)) {
      const [shape, dtype, isFortran, data] = state.slice(-4) as unknown[];
      const order = isFortran ? 'F' : 'C';
      Object.assign(target, decodeArray({ shape, dtype, data: this.#use(data), order }));
    } else {
      throw damaged('an object has the wrong kind of state');
    }
  }

  #arrayFromBuffer([data, dtype, shape, layout, axes]: unknown[]): NdArray {
    const order = nameOf(layout);
    return decodeArray({ shape, dtype, data: this.#use(data), order: order === 'K' ? axes : order });
  }

  #encodeLatin1([text, encoding]: unknown[]): Buffer {
    if (typeof text !== 'string' || nameOf(encoding) !== 'latin1') throw damaged('bytes are malformed');
    const bytes = this.#use(Buffer.from(text, 'latin1'));
    if (bytes.toString('latin1') !== text) throw damaged('bytes are malformed');
    return bytes;
  }

  #use(data: unknown): Buffer {
    if (!Buffer.isBuffer(data)) throw damaged('an array has no data');
    this.#bytesLeft -= data.length;
    if (this.#bytesLeft < 0) throw damaged('its arrays are far larger than the pickle itself');
    return data;
  }
}
