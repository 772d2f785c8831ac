/** What onnxruntime does not tell of a file. It walks the protobuf, and skips the weights unread. */
import protobuf from 'protobufjs/minimal.js';

export interface GraphFacts {
  /** The files that hold weights, by their paths from the graph's folder. */
  dataFiles: string[];
  inputNames: string[];
  metadata: Map<string, string>;
}

type Message = 'model' | 'graph' | 'function' | 'node' | 'attribute' | 'sparseTensor' | 'tensor';

/** The fields of onnx.proto, by number, that lead to tensors or to key-value pairs. */
const FIELDS: Record<Message, Record<number, Message | 'input' | 'metadata' | 'externalData'>> = {
  model: { 7: 'graph', 14: 'metadata', 25: 'function' },
  graph: { 1: 'node', 5: 'tensor', 11: 'input', 15: 'sparseTensor' },
  function: { 7: 'node' },
  node: { 5: 'attribute' },
  attribute: { 5: 'tensor', 6: 'graph', 10: 'tensor', 11: 'graph', 22: 'sparseTensor' },
  sparseTensor: { 1: 'tensor', 2: 'tensor' },
  tensor: { 13: 'externalData' },
};
const LENGTH_DELIMITED = 2;
/** Field 8 of a model. A .lopq file may begin with the same bytes, but has no such field. */
const OPSET_IMPORT = 8;

/** Undefined for bytes that are not a whole ONNX model. */
export function readGraphFacts(bytes: Uint8Array): GraphFacts | undefined {
  const dataFiles = new Set<string>();
  const inputNames: string[] = [];
  const metadata = new Map<string, string>();
  function visit(message: Message, content: Uint8Array): void {
    for (const [field, inner] of nestedFields(content)) {
      const kind = FIELDS[message][field];
      if (kind === 'metadata') metadata.set(...readPair(inner));
      else if (kind === 'input') inputNames.push(readPair(inner)[0]);
      else if (kind === 'externalData') {
        const [key, value] = readPair(inner);
        if (key === 'location') dataFiles.add(value);
      } else if (kind) visit(kind, inner);
    }
  }
  try {
    if (![...nestedFields(bytes)].some(([field]) => field === OPSET_IMPORT)) return undefined;
    visit('model', bytes);
  } catch {
    return undefined;
  }
  return { dataFiles: [...dataFiles], inputNames, metadata };
}

function* nestedFields(content: Uint8Array): Iterable<[field: number, content: Uint8Array]> {
  const reader = protobuf.Reader.create(content);
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if ((tag & 7) === LENGTH_DELIMITED) yield [tag >>> 3, reader.bytes()];
    else reader.skipType(tag & 7);
  }
}

/** Fields 1 and 2 as text: a key and its value, or an input's name and type. */
function readPair(content: Uint8Array): [key: string, value: string] {
  const fields = new Map(nestedFields(content));
  const text = (field: number): string => Buffer.from(fields.get(field) ?? []).toString();
  return [text(1), text(2)];
}
