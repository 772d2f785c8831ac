import { allBlocks, shardOf, type Layout, type Shape } from '../layout.ts';
import type { Matrix, MatrixRow, ValueType, Vector } from '../types.ts';
import type { Owner, Write } from '../wire/messages.ts';
import { checkName, checkWhole } from '../checks.ts';
import { RowHandle } from './row.ts';
import { load, save } from './saved.ts';
import { toShardsOf, type Session } from './session.ts';
import { Store } from './store.ts';

export class MatrixHandle<Type extends ValueType> extends Store<Type> implements Matrix<Type> {
  get rows(): number {
    return this.layout.rows;
  }

  get columns(): number | undefined {
    return this.layout.columns;
  }

  row(row: number): MatrixRow<Type> {
    return new RowHandle(this.session, this.layout, checkWhole('The row', row, 0, this.rows - 1));
  }

  save(uri: string): Promise<void> {
    return save(this, uri);
  }

  load(uri: string): Promise<void> {
    return load(this, uri);
  }

  destroy(): Promise<void> {
    return destroy(this);
  }
}

export class VectorHandle<Type extends ValueType> extends RowHandle<Type> implements Vector<Type> {
  constructor(session: Session, layout: Layout) {
    super(session, layout, 0);
  }

  async duplicate(name?: string): Promise<Vector<Type>> {
    const { session } = this;
    if (name !== undefined) checkName('The name', name);
    const { id: _, pool, ...shape } = this.layout;
    const owner = name === undefined ? { client: session.client } : { job: session.options.job };
    const plain = { ...shape, name, initial: undefined, optimizer: undefined };
    return new VectorHandle(session, await make(session, plain, owner, pool));
  }

  save(uri: string): Promise<void> {
    return save(this, uri);
  }

  load(uri: string): Promise<void> {
    return load(this, uri);
  }

  destroy(): Promise<void> {
    return destroy(this);
  }
}

export function make(session: Session, shape: Shape, owner: Owner, pool?: number): Promise<Layout> {
  const once = session.stepOf(undefined, shape.name !== undefined);
  return session.call(async () =>
    withBlocks(session, await session.writeCatalog<Layout>({ name: 'make', shape, owner, pool }, once)),
  );
}

/** Whoever opens a matrix makes any block that is missing, since its maker may have died half-way. */
export async function withBlocks(session: Session, layout: Layout): Promise<Layout> {
  const parts = allBlocks(layout).map((block) => ({
    shard: shardOf(layout, block),
    operation: { name: 'create', layout, block } as const,
  }));
  try {
    await session.write(parts);
  } catch (error) {
    // It never fitted, so nobody can have been handed it.
    await session.writeCatalog({ name: 'destroy', matrix: layout.id });
    throw error;
  }
  return layout;
}

function destroy(store: Store<ValueType>): Promise<void> {
  const { session, layout } = store;
  const drop: Write = { name: 'drop', matrix: layout.id };
  return store.writeCall(
    undefined,
    async (once) => {
      const isDestroyed = await session.writeCatalog<boolean>({ name: 'destroy', matrix: layout.id }, once);
      if (isDestroyed) await session.write(toShardsOf(layout, drop));
    },
    session.settled(),
  );
}
