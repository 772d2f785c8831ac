import type { Clock, ClockOptions } from '../types.ts';
import { checkFields, checkName, checkWhole } from '../checks.ts';
import type { Session } from './session.ts';

const MAX_WORKERS = 10_000;

export async function openClock(session: Session, clock: string, options: ClockOptions): Promise<Clock> {
  checkName('The name', clock);
  checkFields('A clock', options, ['workers', 'worker', 'staleness', 'ticks']);
  const { workers, worker, staleness = 0 } = options;
  checkWhole('workers', workers, 1, MAX_WORKERS);
  checkWhole('worker', worker, 0, workers - 1);
  if (staleness !== Infinity) checkWhole('staleness', staleness, 0, Number.MAX_SAFE_INTEGER);
  if (options.ticks !== undefined) checkWhole('ticks', options.ticks, 0, Number.MAX_SAFE_INTEGER);
  const { job } = session.options;
  const set = (ticks: number | null | undefined) =>
    session.call(() =>
      session.writeCatalog<number>({ name: 'setClock', job, clock, workers, worker, ticks }),
    );

  let ticks = await set(options.ticks);
  return {
    get ticks() {
      return ticks;
    },
    async tick() {
      await session.flush();
      await set(++ticks);
      const wanted = ticks - staleness;
      for (let slowest = 0; slowest < wanted;) {
        slowest =
          (await session.readCatalog<number | null>({ name: 'slowest', job, clock, wanted })) ?? Infinity;
      }
    },
    async leave() {
      await session.flush();
      await set(null);
    },
  };
}
