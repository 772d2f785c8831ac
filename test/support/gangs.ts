import { takeSeat } from '../../src/gang/rank-gang.ts';
import { localGang } from '../../src/gang/session.ts';

/** Runs `program(gang)` for every seat of the sessions, all on this thread, and returns the results by rank. */
export async function onEverySeat(sessions, program) {
  try {
    return await Promise.all(sessions.flatMap(({ seats }) => seats.map((seat) => program(takeSeat(seat)))));
  } finally {
    for (const session of sessions) session.close();
  }
}

export function onLocalRanks(size, program) {
  return onEverySeat([localGang(size)], program);
}
