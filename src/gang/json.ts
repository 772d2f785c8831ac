import type { Gang } from './gang.ts';

/** Every rank gets each rank's value, in rank order. */
export async function allGatherJson<Value>(gang: Gang, value: Value): Promise<Value[]> {
  const gathered = await gang.allGather(encode(value));
  return gathered.map((bytes) => decode<Value>(bytes));
}

/** Every rank gets the value of rank `from`. What the others pass is ignored. */
export async function broadcastJson<Value>(gang: Gang, value: Value | undefined, from = 0): Promise<Value> {
  return decode<Value>(await gang.broadcast(gang.rank === from ? encode(value) : undefined, from));
}

// The wrapper lets undefined travel too.
function encode(value: unknown): Uint8Array {
  return new TextEncoder().encode(JSON.stringify({ value }));
}

function decode<Value>(bytes: Uint8Array): Value {
  return (JSON.parse(new TextDecoder().decode(bytes)) as { value: Value }).value;
}
