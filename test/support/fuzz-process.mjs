// The capped process of fuzz.ts. It saves each input before parsing it, so that a crash can be traced.
import { ftruncateSync, openSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../dist/src/support/random.js';

const plan = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const samples = plan.samples.map((sample) => Buffer.from(sample, 'base64'));
const random = new Random(plan.seed);
const pick = (choices) => choices[random.below(choices.length)];

const EDGE_WORDS = ['00000000', 'ffffffff', 'ffffff7f', '7fffffff', '00000080', '0000c07f', '00000001'];
const EDGE_NUMBERS = ['-1', '0', '1e999', '4294967296', '99999999999999999999', 'nan'];
const EDGE_TEXTS = [...EDGE_NUMBERS, ...'\n\t\r "[]{},:\\'.split('')];

function replace(bytes, start, length, insert) {
  return Buffer.concat([bytes.subarray(0, start), insert, bytes.subarray(start + length)]);
}

function pieceOf(bytes) {
  const start = random.below(bytes.length);
  return bytes.subarray(start, start + 1 + random.below(32));
}

const MUTATIONS = [
  (bytes, at) => replace(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << random.below(8)))),
  (bytes, at) => replace(bytes, at, 1, Buffer.of(random.below(256))),
  (bytes, at) => replace(bytes, at, 4, Buffer.from(pick(EDGE_WORDS), 'hex')),
  (bytes, at) => replace(bytes, at, random.below(3), Buffer.from(pick(EDGE_TEXTS))),
  (bytes, at) => replace(bytes, at, 1 + random.below(16), Buffer.alloc(0)),
  (bytes, at) => replace(bytes, at, 0, pieceOf(pick(samples))),
  (bytes, at) => replace(bytes, at, 0, Buffer.concat(Array(1 + random.below(200)).fill(pieceOf(bytes)))),
  (bytes, at) => bytes.subarray(0, at),
];

function mutate(sample) {
  let bytes = sample;
  for (let left = pick([1, 1, 2, 4]); left > 0; left--) {
    // Headers hold the lengths and shapes, so they get more than their share.
    const reach = random.next() < 0.3 ? Math.min(bytes.length, 128) : bytes.length;
    bytes = pick(MUTATIONS)(bytes, random.below(reach));
  }
  return bytes;
}

const inputFile = openSync(join(plan.folder, 'input'), 'w');
const { default: parse } = await import(join(plan.folder, 'parser.mjs'));

async function attempt(bytes) {
  writeSync(inputFile, bytes, 0, bytes.length, 0);
  ftruncateSync(inputFile, bytes.length);
  try {
    await parse(Buffer.from(bytes));
  } finally {
    checkMemory();
  }
}

function checkMemory() {
  // Untouched pages of a huge array are not resident, so its size is checked as well.
  const peak = Math.max(process.resourceUsage().maxRSS * 1024, process.memoryUsage().arrayBuffers);
  if (peak > plan.peakMegabytes * 2 ** 20) throw new Error(`It took ${peak} bytes of memory.`);
}

// A parser that refused everything would pass, so the samples themselves must be accepted.
for (const sample of samples) await attempt(sample);

const tally = { accepted: 0, refused: 0 };
for (let run = 0; run < plan.runs; run++) {
  try {
    await attempt(mutate(pick(samples)));
    tally.accepted++;
  } catch (error) {
    if (error?.name !== 'UserError') throw error;
    tally.refused++;
  }
}
console.log(JSON.stringify(tally));
