/** The inner loops between a span and the packed values of a message, which start at `offset`. */
import type { Cells } from '../values.ts';
import type { Span } from './block.ts';
import { ABSENT } from './key-table.ts';

export function readSpan(span: Span, packed: Cells, offset: number, zero: number): void {
  const { start, count, positions } = span;
  const cells = span.planes[0]!;
  if (!positions) return packed.set(cells.subarray(start, start + count), offset);
  for (let at = 0; at < count; at++) {
    const position = positions[at]!;
    packed[offset + at] = position === ABSENT ? zero : cells[start + position]!;
  }
}

export function writeSpan(span: Span, packed: Cells, offset: number, plane = 0): void {
  const { start, count, positions } = span;
  const cells = span.planes[plane]!;
  if (!positions) return cells.set(packed.subarray(offset, offset + count), start);
  for (let at = 0; at < count; at++) cells[start + positions[at]!] = packed[offset + at]!;
}

export function addToSpan(span: Span, packed: Cells, offset: number): void {
  const { start, count, positions } = span;
  const cells = span.planes[0]!;
  if (positions) for (let at = 0; at < count; at++) cells[start + positions[at]!]! += packed[offset + at]!;
  else for (let at = 0; at < count; at++) cells[start + at]! += packed[offset + at]!;
}
