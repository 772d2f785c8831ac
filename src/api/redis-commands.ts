const CONNECTION = 'hello client|setname ping quit select info time multi exec discard';
const SCRIPTS = 'eval evalsha';
const KEYS = 'del exists persist pexpire pexpireat pttl rename type unlink';
const STRINGS = 'get incr incrby mget set';
const HASHES = 'hdel hexists hget hgetall hincrby hlen hmget hmset hset hsetnx';
const LISTS = 'lindex llen lpop lpos lpush lrange lrem lset ltrim rpop rpoplpush rpush';
const SETS = 'sadd scard sismember smembers srem';
const SORTED_SETS =
  'bzpopmin zadd zcard zcount zlexcount zpopmin zrange zrangebylex zrangebyscore zrem zremrangebyrank ' +
  'zremrangebyscore zrevrange zrevrangebyscore zscore';
const STREAMS = 'xadd xdel xlen xrange xread xtrim';

/**
 * Every Redis command that a worker sends, BullMQ's scripts included, as `ACL SETUSER` names them. None can
 * list keys or reach one that it does not name, so a key pattern confines the user to its own job.
 */
export const WORKER_REDIS_COMMANDS: readonly string[] = [
  CONNECTION,
  SCRIPTS,
  KEYS,
  STRINGS,
  HASHES,
  LISTS,
  SETS,
  SORTED_SETS,
  STREAMS,
].flatMap((group) => group.split(' '));
