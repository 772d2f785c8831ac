import { extentOf, shardOf } from '../layout.ts';
import type { Entries, ValueType } from '../types.ts';
import { asValues, cellsOf } from '../values.ts';
import type { Payloads } from '../wire/messages.ts';
import type { Store } from './store.ts';

/** The stored entries of a block, or of one row of it: if sparse, their rows and their keys; then each plane. */
export async function dumpBlock(
  { session, layout }: Store<ValueType>,
  block: number,
  part: { planes: number; row?: number },
): Promise<Payloads> {
  const operation = { name: 'dump', matrix: layout.id, block, ...part } as const;
  const [reply] = await session.call(() => session.read([{ shard: shardOf(layout, block), operation }]));
  return reply!.payloads!;
}

export async function* listEntries<Type extends ValueType>(
  store: Store<Type>,
  blocks: number[],
  row: number,
): AsyncIterable<Entries<Type>> {
  const { layout } = store;
  for (const block of blocks) {
    const arrays = await dumpBlock(store, block, { row, planes: 1 });
    const values = asValues<Type>(cellsOf(layout.type, arrays.at(-1)!));
    const { firstColumn } = extentOf(layout, block);
    const indices = layout.sparse
      ? asValues<'int64'>(cellsOf('int64', arrays[1]!))
      : new BigInt64Array(values.length).map((_, at) => BigInt(firstColumn + at));
    if (values.length > 0) yield { indices, values };
  }
}
