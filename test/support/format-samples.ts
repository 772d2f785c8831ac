const IDX_TYPES = {
  UInt8: [8, 1],
  Int8: [9, 1],
  Int16BE: [11, 2],
  Int32BE: [12, 4],
  FloatBE: [13, 4],
  DoubleBE: [14, 8],
};

/** `type` is the end of the name of one of Buffer's write methods. */
export function idxBytes(type, shape, values) {
  const [code, size] = IDX_TYPES[type];
  const bytes = Buffer.alloc(4 + 4 * shape.length + size * values.length);
  bytes.set([0, 0, code, shape.length]);
  shape.forEach((length, axis) => bytes.writeUInt32BE(length, 4 + 4 * axis));
  values.forEach((value, at) => bytes[`write${type}`](value, 4 + 4 * shape.length + size * at));
  return bytes;
}

/** One of LOPQ's input lines, with a list of floats in pickle protocol 2. */
export function pickleRow(id, values) {
  const floats = values.map((value) => {
    const instruction = Buffer.from('G........');
    instruction.writeDoubleBE(value, 1);
    return instruction;
  });
  const pickle = Buffer.concat([Buffer.from('\x80\x02]q\x00(', 'latin1'), ...floats, Buffer.from('e.')]);
  return `${id}\t${pickle.toString('base64')}`;
}
