import { expect, test } from 'vitest';
import { GangLostError } from '../../src/gang/gang.ts';
import { allGatherJson, broadcastJson } from '../../src/gang/json.ts';
import { takeSeat } from '../../src/gang/rank-gang.ts';
import { sha256 } from '../../src/support/hash.ts';
import { Random } from '../../src/support/random.ts';
import { onEverySeat } from './gangs.ts';

const RANKS = [0, 1, 2, 3];
const COMBINE = { sum: (left, right) => left + right, min: Math.min, max: Math.max };

/** Magnitudes differ widely, so that a sum in any other order gives other bits. */
function valuesOf(Type, length, rank) {
  const random = new Random(rank);
  return Type.from({ length }, () => (random.next() - 0.5) * 10 ** random.below(9));
}

function hashOf(values) {
  return sha256(new Uint8Array(values.buffer));
}

/** What every gang must do. `openSessions` gives sessions with four ranks between them. */
export function testGangContract(openSessions) {
  const onEveryRank = async (program) => onEverySeat(await openSessions(), program);

  test('all-reduce gives every rank the bits of a fold in rank order', async () => {
    const cases = [
      [Float64Array, 0, 'sum'],
      [Float64Array, 3, 'sum'],
      [Float64Array, 70_001, 'sum'],
      [Float32Array, 5003, 'sum'],
      [Int32Array, 5003, 'min'],
      [Float64Array, 17, 'max'],
    ];
    const expected = cases.map(([Type, length, operation]) => {
      const parts = RANKS.map((rank) => valuesOf(Type, length, rank));
      return hashOf(
        parts.reduce((total, part) => total.map((value, at) => COMBINE[operation](value, part[at]))),
      );
    });
    const results = await onEveryRank(async (gang) => {
      const hashes = [];
      for (const [Type, length, operation] of cases) {
        const values = valuesOf(Type, length, gang.rank);
        await gang.allReduce(values, operation);
        hashes.push(hashOf(values));
      }
      return hashes;
    });
    expect(results).toEqual(RANKS.map(() => expected));
  });

  test('broadcast, all-gather and exchange deliver by rank', async () => {
    const results = await onEveryRank(async (gang) => {
      const received = await gang.exchange(RANKS.map((to) => new Uint8Array(to).fill(gang.rank)));
      return {
        broadcast: await broadcastJson(gang, `from ${gang.rank}`, 2),
        gathered: await allGatherJson(gang, gang.rank * 10),
        received: received.map((bytes) => [...bytes]),
      };
    });
    expect(results).toEqual(
      RANKS.map((rank) => ({
        broadcast: 'from 2',
        gathered: [0, 10, 20, 30],
        received: RANKS.map((from) => Array.from({ length: rank }, () => from)),
      })),
    );
  });

  test('a broadcast far larger than any socket buffer arrives whole and leaves its source alone', async () => {
    const bytes = Buffer.alloc(24_000_001, 'a pattern of odd length');
    const expected = sha256(bytes);
    const hashes = await onEveryRank(async (gang) => sha256(await gang.broadcast(bytes)));
    expect([...hashes, sha256(bytes)]).toEqual(Array.from({ length: 5 }, () => expected));
  });

  test('no rank passes a barrier before the last has come', async () => {
    let arrived = 0;
    const seen = await onEveryRank(async (gang) => {
      await new Promise((resolve) => setTimeout(resolve, gang.rank * 10));
      arrived++;
      await gang.barrier();
      return arrived;
    });
    expect(seen).toEqual([4, 4, 4, 4]);
  });

  test('ranks that make different calls all fail instead of hanging', async () => {
    const errors = await onEveryRank((gang) =>
      (gang.rank === 3 ? gang.barrier() : gang.allReduce(new Int32Array(1))).catch((error) => error.message),
    );
    expect(errors).toEqual(RANKS.map(() => expect.stringContaining('out of step')));
  });

  test('closing one session frees every rank that waits', async () => {
    const sessions = await openSessions();
    const [late, ...others] = sessions.flatMap((session) => session.seats.map(takeSeat));
    const waits = others.map((gang) => gang.barrier().catch((error) => error));
    sessions[0].close();
    expect(await Promise.all(waits)).toEqual(others.map(() => expect.any(GangLostError)));
    await expect(late.barrier()).rejects.toThrow(GangLostError);
  });
}
