import { UserError } from '../../support/errors.ts';
import { OPCODES, type OpcodeName } from './opcodes.ts';
import { MAX_PICKLE_BYTES, MODEL_MODULE, NdArray, PickledObject, type PickleValue } from './values.ts';

/** Writes protocol 2 in a form that Python 2 and 3, with numpy 1 or 2, all load with no options. */
export function writePickle(value: PickleValue): Buffer {
  const writer = new Writer();
  writer.emit('PROTO', Uint8Array.of(2));
  writer.value(value);
  writer.emit('STOP');
  return Buffer.concat(writer.chunks);
}

class Writer {
  readonly chunks: Uint8Array[] = [];
  #size = 0;

  emit(name: OpcodeName, ...operands: Uint8Array[]): void {
    this.chunks.push(Uint8Array.of(OPCODES[name]), ...operands);
    this.#size += operands.reduce((sum, operand) => sum + operand.length, 1);
    checkSize(this.#size);
  }

  value(value: PickleValue): void {
    if (value === null) this.emit('NONE');
    else if (typeof value === 'boolean') this.emit(value ? 'NEWTRUE' : 'NEWFALSE');
    else if (typeof value === 'number') this.#number(value);
    else if (typeof value === 'string') this.#string(value);
    else if (value instanceof Uint8Array) this.#bytes(value);
    else if (value instanceof NdArray) this.#array(value);
    else if (value instanceof PickledObject) this.#object(value);
    else if (value instanceof Map) this.#collection('DICT', [...value].flat());
    else this.#collection('LIST', value);
  }

  #number(value: number): void {
    if (Number.isSafeInteger(value) && !Object.is(value, -0)) {
      this.emit('INT', Buffer.from(`${value}\n`));
      return;
    }
    const bytes = Buffer.alloc(8);
    bytes.writeDoubleBE(value);
    this.emit('BINFLOAT', bytes);
  }

  /** ASCII goes as Python 2's str, which each Python loads as its own kind of str. */
  #string(text: string): void {
    const utf8 = Buffer.from(text);
    this.#counted(utf8.length === text.length ? 'BINSTRING' : 'BINUNICODE', utf8);
  }

  /** Protocol 2 has no instruction for bytes that both Pythons read as bytes. */
  #bytes(bytes: Uint8Array): void {
    checkSize(bytes.length);
    const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
    this.#call('_codecs', 'encode', () => {
      this.#counted('BINUNICODE', Buffer.from(text));
      this.#string('latin1');
    });
  }

  #array({ shape, values }: NdArray): void {
    // numpy 2 keeps this spelling of the module for old pickles; numpy 1 knows no other.
    this.#call('numpy.core.multiarray', '_reconstruct', () => {
      this.#global('numpy', 'ndarray');
      this.#collection('TUPLE', [0]);
      this.#string('b');
    });
    this.emit('MARK');
    this.value(1);
    this.#collection('TUPLE', shape);
    this.#call('numpy', 'dtype', () => ['f8', false, true].forEach((part) => this.value(part)));
    this.#collection('TUPLE', [3, '<', null, null, null, -1, -1, 0]);
    this.emit('BUILD');
    this.value(false);
    this.#bytes(new Uint8Array(values.buffer, values.byteOffset, values.byteLength));
    this.emit('TUPLE');
    this.emit('BUILD');
  }

  #object({ className, fields }: PickledObject): void {
    this.#global(MODEL_MODULE, className);
    this.emit('EMPTY_TUPLE');
    this.emit('NEWOBJ');
    this.value(fields);
    this.emit('BUILD');
  }

  #collection(kind: 'TUPLE' | 'LIST' | 'DICT', parts: readonly PickleValue[]): void {
    this.emit('MARK');
    for (const part of parts) this.value(part);
    this.emit(kind);
  }

  #call(module: string, name: string, writeArguments: () => void): void {
    this.#global(module, name);
    this.emit('MARK');
    writeArguments();
    this.emit('TUPLE');
    this.emit('REDUCE');
  }

  #global(module: string, name: string): void {
    this.emit('GLOBAL', Buffer.from(`${module}\n${name}\n`));
  }

  #counted(name: OpcodeName, bytes: Uint8Array): void {
    const count = Buffer.alloc(4);
    count.writeUInt32LE(bytes.length);
    this.emit(name, count, bytes);
  }
}

function checkSize(bytes: number): void {
  if (bytes > MAX_PICKLE_BYTES) {
    throw new UserError(`the pickle would be larger than the limit of ${MAX_PICKLE_BYTES / 1e6} MB`);
  }
}
