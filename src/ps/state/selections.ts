/** Reads and writes of chosen rows and indices of one block. */
import { bytesOf, cellsOf, int32sOf, scalarOf, sizeOf } from '../values.ts';
import type { BufferPool } from '../wire/buffer-pool.ts';
import type { Payloads, Selection, SelectionWrite } from '../wire/messages.ts';
import { valuesOf, type Block, type Span } from './block.ts';
import { fillRow } from './fills.ts';
import { descentOf } from './optimizers.ts';
import { addToSpan, readSpan, writeSpan } from './spans.ts';
import { adoptValues, canShare, lendValues, unshareValues } from './whole-blocks.ts';

function rowsOf({ hasRows }: Selection, payloads: Payloads): Int32Array | undefined {
  return hasRows ? int32sOf(payloads[0]!) : undefined;
}

function indicesOf({ hasIndices }: Selection, payloads: Payloads): Int32Array | undefined {
  return hasIndices ? int32sOf(payloads[1]!) : undefined;
}

/** Whether the message's values are laid out just as those of a block that can share its buffer. */
function isWholeBlock(block: Block, selection: Selection, payloads: Payloads): boolean {
  if (selection.hasIndices || !canShare(block)) return false;
  const rows = rowsOf(selection, payloads);
  return !rows || (rows.length === block.extent.rows && rows.every((row, at) => row === at));
}

/** `offset` is where the span's values are in the message. */
function forEachSpan(
  block: Block,
  rows: Int32Array | undefined,
  spanOf: (row: number) => Span,
  visit: (span: Span, offset: number) => void,
): void {
  const rowCount = rows?.length ?? block.extent.rows;
  for (let at = 0; at < rowCount; at++) {
    const span = spanOf(rows ? rows[at]! : at);
    // The whole rows of a dense block follow one another, so one span covers them.
    if (!rows && !span.positions) return visit({ ...span, count: span.count * rowCount }, 0);
    visit(span, at * span.count);
  }
}

export function pull(block: Block, selection: Selection, payloads: Payloads, pool: BufferPool): Uint8Array {
  if (isWholeBlock(block, selection, payloads)) return lendValues(block, pool);
  const { type, sparse } = block.layout;
  const rows = rowsOf(selection, payloads);
  const indices = indicesOf(selection, payloads);
  const width = indices ? indices.length / (sparse ? 2 : 1) : block.extent.columns;
  const bytes = pool.take((rows?.length ?? block.extent.rows) * width * sizeOf(type));
  const packed = cellsOf(type, bytes);
  const zero = scalarOf(type, 0);
  forEachSpan(
    block,
    rows,
    (row) => block.find(row, indices),
    (span, offset) => readSpan(span, packed, offset, zero),
  );
  return bytes;
}

/** Copies of the stored entries: each one's row and key, if the block is sparse, and then the planes. */
export function dump(block: Block, onlyRow: number | undefined, planes: number): Payloads {
  const rows = onlyRow === undefined ? block.storedRows() : [onlyRow];
  const joined = (arrayOf: (row: number) => ArrayBufferView) =>
    Buffer.concat(rows.map((row) => bytesOf(arrayOf(row))));
  const values = Array.from({ length: planes }, (_, plane) => joined((row) => valuesOf(block, row, plane)));
  if (!block.layout.sparse) return values;
  const rowOfEach = joined((row) => new Int32Array(block.find(row).count).fill(block.extent.firstRow + row));
  return [rowOfEach, joined((row) => block.keysOf(row)!), ...values];
}

export function growthOfSelection(block: Block, selection: Selection, payloads: Payloads): number {
  const keys = indicesOf(selection, payloads);
  if (!keys || !block.layout.sparse) return 0;
  const rows = rowsOf(selection, payloads) ?? Array.from({ length: block.extent.rows }, (_, row) => row);
  let bytes = 0;
  for (const row of rows) bytes += block.growthFor(row, [keys]);
  return bytes;
}

export function writeSelection(
  block: Block,
  write: SelectionWrite,
  payloads: Payloads,
  pool: BufferPool,
): void {
  if (setsOnlyValues(block, write) && isWholeBlock(block, write, payloads)) {
    return adoptValues(block, payloads[2]!, pool);
  }
  unshareValues(block, pool);
  writeInPlace(block, write, payloads);
}

function writeInPlace(block: Block, write: SelectionWrite, payloads: Payloads): void {
  const rows = rowsOf(write, payloads);
  if (write.name === 'fill') {
    for (const row of rows ?? block.storedRows()) fillRow(block, row, write.fill);
    return;
  }
  const indices = indicesOf(write, payloads);
  const overwritesAll = !indices && !block.layout.optimizer;
  if (write.name === 'reset' || (write.name === 'push' && !overwritesAll)) {
    for (const row of rows ?? block.storedRows()) block.clear(row);
  }
  if (write.name === 'reset') return;
  const packed = cellsOf(block.layout.type, payloads[2]!);
  const visit = visitorOf(block, write);
  forEachSpan(
    block,
    rows,
    (row) => block.insert(row, indices),
    (span, offset) => visit(span, packed, offset),
  );
}

/** A push also zeroes the optimizer's state, and an update may be of that state. */
function setsOnlyValues({ layout }: Block, write: SelectionWrite): boolean {
  return write.name === 'update' ? !write.plane : write.name === 'push' && !layout.optimizer;
}

function visitorOf(block: Block, write: SelectionWrite): typeof addToSpan {
  if (write.name === 'increment') return addToSpan;
  if (write.name === 'descend') return descentOf(block, write.step);
  const plane = write.name === 'update' ? write.plane : 0;
  return (span, packed, offset) => writeSpan(span, packed, offset, plane);
}
