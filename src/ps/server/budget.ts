import { UserError } from '../../support/errors.ts';
import { allBlocks, denseBytes, describeLayout, SHARDS, shardOf, type Layout } from '../layout.ts';
import { describeBytes } from '../values.ts';
import { targetOf, type View } from '../view.ts';

const REMEDY = 'Destroy what is not needed, give the servers more memory, or add servers.';

/** Refuses a dense matrix before any block of it is made, if its copies would not fit beside the others. */
export function checkDenseFits(view: View, held: Layout[], added: Layout): void {
  const [heldBytes, addedBytes] = [bytesByShard(held), bytesByShard([added])];
  for (const { index, memoryBytes } of view.members) {
    const shareOf = (bytes: number[]) =>
      bytes.reduce((sum, count, shard) => (targetOf(view, shard).includes(index) ? sum + count : sum), 0);
    const [needed, free] = [shareOf(addedBytes), memoryBytes - shareOf(heldBytes)];
    if (needed === 0 || needed <= free) continue;
    throw new UserError(
      `${describeLayout(added)} needs ${describeBytes(needed)} on server ${index}, which has ` +
        `${describeBytes(Math.max(free, 0))} of its memory budget left. ${REMEDY}`,
    );
  }
}

export function checkGrowthFits(growth: number, freeBytes: number): void {
  if (growth === 0 || growth <= freeBytes) return;
  throw new UserError(
    `This write needs ${describeBytes(growth)} more on a server that has ` +
      `${describeBytes(Math.max(freeBytes, 0))} of its memory budget left. ${REMEDY}`,
  );
}

function bytesByShard(layouts: Layout[]): number[] {
  const bytes = Array<number>(SHARDS).fill(0);
  for (const layout of layouts) {
    for (const block of allBlocks(layout)) bytes[shardOf(layout, block)]! += denseBytes(layout, block);
  }
  return bytes;
}
