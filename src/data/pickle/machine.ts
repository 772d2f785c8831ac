import { Builder, Global } from './builder.ts';
import { Cursor } from './cursor.ts';
import { parseDecimal, parseEscapedText, parseInteger, parseLong, parseQuotedBytes } from './literals.ts';
import { OPCODES, type OpcodeName } from './opcodes.ts';
import { damaged, nameOf } from './values.ts';

const NEWEST_PROTOCOL = 5;

/** The stack machine that a pickle is a program for. */
export class Machine {
  readonly input: Cursor;
  readonly builder: Builder;
  readonly #stack: unknown[] = [];
  /** The height of the stack at each open MARK. */
  readonly #marks: number[] = [];
  readonly #memo = new Map<number, unknown>();

  constructor(bytes: Uint8Array) {
    this.input = new Cursor(bytes);
    this.builder = new Builder(bytes.length);
  }

  /** Follows one instruction. False once the pickle has ended. */
  step(): boolean {
    const opcode = this.input.unsigned(1);
    if (opcode === OPCODES.STOP) return false;
    const instruction = INSTRUCTION_BY_OPCODE[opcode];
    if (!instruction) {
      const place = this.input.offset - 1;
      throw damaged(`byte ${place} (0x${opcode.toString(16)}) is not an instruction that Covey reads`);
    }
    const result = instruction(this);
    if (result !== undefined) this.#stack.push(result);
    return true;
  }

  top(): unknown {
    this.#require(1);
    return this.#stack.at(-1);
  }

  pop(count: number): unknown[] {
    this.#require(count);
    return this.#stack.splice(-count);
  }

  mark(): void {
    this.#marks.push(this.#stack.length);
  }

  popToMark(): unknown[] {
    const height = this.#marks.pop();
    if (height === undefined) throw damaged('a list of values has no start');
    return this.#stack.splice(height);
  }

  remember(key = this.#memo.size): void {
    this.#memo.set(key, this.top());
  }

  recall(key: number): unknown {
    if (!this.#memo.has(key)) throw damaged('it refers to a value that it never stored');
    return this.#memo.get(key);
  }

  append(items: unknown[]): void {
    const list = this.top();
    if (!Array.isArray(list)) throw damaged('it appends to something that is not a list');
    for (const item of items) list.push(item);
  }

  setItems(keysAndValues: unknown[]): void {
    const dict = this.top();
    if (!(dict instanceof Map)) throw damaged('it sets a key of something that is not a dict');
    fill(dict, keysAndValues);
  }

  #require(count: number): void {
    if (this.#stack.length - count < (this.#marks.at(-1) ?? 0)) throw damaged('a value is missing');
  }
}

function fill(dict: Map<string, unknown>, keysAndValues: unknown[]): Map<string, unknown> {
  if (keysAndValues.length % 2 === 1) throw damaged('a key has no value');
  for (let at = 0; at < keysAndValues.length; at += 2) {
    dict.set(nameOf(keysAndValues[at]), keysAndValues[at + 1]);
  }
  return dict;
}

/** What an instruction returns, if anything, goes on the stack. */
type Instruction = (machine: Machine) => unknown;

const INSTRUCTIONS: Record<Exclude<OpcodeName, 'STOP'>, Instruction> = {
  PROTO: ({ input }) => {
    const protocol = input.unsigned(1);
    if (protocol > NEWEST_PROTOCOL) throw damaged(`protocol ${protocol} is newer than ${NEWEST_PROTOCOL}`);
  },
  FRAME: ({ input }) => void input.take(8),
  MARK: (machine) => machine.mark(),

  NONE: () => null,
  NEWTRUE: () => true,
  NEWFALSE: () => false,
  INT: ({ input }) => parseInteger(input.line()),
  LONG: ({ input }) => parseInteger(input.line()),
  BININT: ({ input }) => input.unsigned(4) | 0,
  BININT1: ({ input }) => input.unsigned(1),
  BININT2: ({ input }) => input.unsigned(2),
  LONG1: ({ input }) => parseLong(input.counted(1)),
  LONG4: ({ input }) => parseLong(input.counted(4)),
  FLOAT: ({ input }) => parseDecimal(input.line()),
  BINFLOAT: ({ input }) => input.take(8).readDoubleBE(),

  STRING: ({ input }) => parseQuotedBytes(input.line()),
  SHORT_BINSTRING: ({ input }) => input.counted(1),
  BINSTRING: ({ input }) => input.counted(4),
  SHORT_BINBYTES: ({ input }) => input.counted(1),
  BINBYTES: ({ input }) => input.counted(4),
  BINBYTES8: ({ input }) => input.counted(8),
  BYTEARRAY8: ({ input }) => input.counted(8),
  // Before Python 3.8 a carriage return in such a line was data.
  UNICODE: ({ input }) => parseEscapedText(input.rawLine()),
  SHORT_BINUNICODE: ({ input }) => input.counted(1).toString('utf8'),
  BINUNICODE: ({ input }) => input.counted(4).toString('utf8'),
  BINUNICODE8: ({ input }) => input.counted(8).toString('utf8'),

  EMPTY_TUPLE: () => [],
  TUPLE1: (machine) => machine.pop(1),
  TUPLE2: (machine) => machine.pop(2),
  TUPLE3: (machine) => machine.pop(3),
  TUPLE: (machine) => machine.popToMark(),
  EMPTY_LIST: () => [],
  LIST: (machine) => machine.popToMark(),
  APPEND: (machine) => machine.append(machine.pop(1)),
  APPENDS: (machine) => machine.append(machine.popToMark()),
  EMPTY_DICT: () => new Map(),
  DICT: (machine) => fill(new Map(), machine.popToMark()),
  SETITEM: (machine) => machine.setItems(machine.pop(2)),
  SETITEMS: (machine) => machine.setItems(machine.popToMark()),

  PUT: (machine) => machine.remember(Number(parseInteger(machine.input.line()))),
  BINPUT: (machine) => machine.remember(machine.input.unsigned(1)),
  LONG_BINPUT: (machine) => machine.remember(machine.input.unsigned(4)),
  MEMOIZE: (machine) => machine.remember(),
  GET: (machine) => machine.recall(Number(parseInteger(machine.input.line()))),
  BINGET: (machine) => machine.recall(machine.input.unsigned(1)),
  LONG_BINGET: (machine) => machine.recall(machine.input.unsigned(4)),

  GLOBAL: ({ input }) => new Global(nameOf(input.line()), nameOf(input.line())),
  STACK_GLOBAL: (machine) => {
    const [module, name] = machine.pop(2);
    return new Global(nameOf(module), nameOf(name));
  },
  REDUCE: (machine) => {
    const [callee, args] = machine.pop(2);
    return machine.builder.call(callee, args);
  },
  NEWOBJ: (machine) => machine.builder.instantiate(machine.pop(2)[0]),
  BUILD: (machine) => {
    const [state] = machine.pop(1);
    machine.builder.setState(machine.top(), state);
  },
};

const INSTRUCTION_BY_OPCODE = Array.from<Instruction | undefined>({ length: 256 });
for (const [name, instruction] of Object.entries(INSTRUCTIONS)) {
  INSTRUCTION_BY_OPCODE[OPCODES[name as OpcodeName]] = instruction;
}
