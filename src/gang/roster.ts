import type { Redis } from 'ioredis';
import type { Address } from './transport/endpoints.ts';

/** A worker that waits for a gang. */
export interface Member {
  /** When its process began, in milliseconds. Of two processes with one index, the later gets the place. */
  startedAt: number;
  /** Names its process. */
  incarnation: string;
  /** Counts the gangs that its process has asked for. */
  epoch: number;
  address: Address;
  threads: number;
}

/** A place lapses unless it is claimed again, so a dead worker with a fast clock cannot keep out its successor. */
const CLAIM_MS = 3000;

// KEYS: the place. ARGV: the member as JSON, its startedAt, CLAIM_MS.
const CLAIM_SCRIPT = `
local holder = redis.call('GET', KEYS[1])
if not holder or cjson.decode(holder).startedAt <= tonumber(ARGV[2]) then
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[3])
end`;

/** Who waits for a gang, by worker index. Members keep writing it, so Redis may lose it at any time. */
export class Roster {
  readonly #redis: Redis;
  readonly #keys: string[];

  constructor(redis: Redis, keyPrefix: string, workers: number) {
    this.#redis = redis;
    this.#keys = Array.from({ length: workers }, (_, index) => `${keyPrefix}roster:${index}`);
  }

  /** Claims a place, unless a later process holds it, and returns the holder of every place. */
  async claim(index: number, member: Member): Promise<(Member | undefined)[]> {
    const [, holders] = await Promise.all([
      this.#redis.eval(
        CLAIM_SCRIPT,
        1,
        this.#keys[index]!,
        JSON.stringify(member),
        member.startedAt,
        CLAIM_MS,
      ),
      this.holders(),
    ]);
    return holders;
  }

  async holders(): Promise<(Member | undefined)[]> {
    const holders = await this.#redis.mget(this.#keys);
    return holders.map((holder) => (holder ? (JSON.parse(holder) as Member) : undefined));
  }
}
