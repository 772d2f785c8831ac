// A worker that adds 1 to every entry of a vector, in small pipelined bursts, as far as it is told.
import { setTimeout as sleep } from 'node:timers/promises';
import { connectParameterServer } from '../../dist/src/ps/index.js';
import { takeOrders } from './parameter-processes.mjs';

const BURST = 10;
let vector;
let added = 0;
/** While `isHurried` is off it goes slowly, so that a fault of any length finds writes in flight. */
let isHurried = false;

async function addUpTo(limit) {
  const ones = new Float64Array(vector.dimension).fill(1);
  for (; added < limit; added += BURST) {
    await Promise.all(Array.from({ length: BURST }, () => vector.increment(ones)));
    if (!isHurried) await sleep(30);
  }
  return added;
}

let adding;
const orders = {
  async start({ connection, limit }) {
    vector = await (await connectParameterServer(connection)).findVector('counts');
    adding = addUpTo(limit);
  },
  count: () => added,
  async finish({ limit }) {
    isHurried = true;
    await adding;
    return addUpTo(limit);
  },
};
takeOrders(orders);
