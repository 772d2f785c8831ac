// Loads `covey serve` with good, malformed and oversized requests, and replaces its result three times.
//   node bench/serve/load.mjs [SECONDS]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { run } from '../../dist/src/index.js';
import { Random } from '../../dist/src/support/random.js';

const SECONDS = Number(process.argv[2] ?? 96);
const CLIENTS = 16;
const PERIODS = 8;
/** Memory may differ this much between the second period and the last. */
const MOST_GROWTH = 1.15;

const root = mkdtempSync(join(tmpdir(), 'covey-bench-'));
const random = new Random(0);
const features = Array.from({ length: 20 }, (_, index) => `x${index}`);
const rows = Array.from({ length: 2000 }, () => {
  const row = Object.fromEntries(features.map((name) => [name, Math.round(1000 * random.next()) / 1000]));
  return { ...row, label: row.x0 > row.x1 ? 'yes' : 'no' };
});
writeFileSync(join(root, 'rows.jsonl'), rows.map((row) => JSON.stringify(row)).join('\n'));

const jobOf = (kind, spec) => ({
  apiVersion: 'covey.dev/v1alpha1',
  kind,
  metadata: { name: kind.toLowerCase() },
  spec: { threads: 1, ...spec },
});

/** By the fingerprint of each result, what a CodeJob wrote with it. */
const written = new Map();

async function train(seed) {
  const training = jobOf('TrainJob', {
    input: { uri: 'rows.jsonl', label: 'label' },
    seed,
    algorithm: { linear: { epochs: 2 } },
    output: { uri: 'model', overwrite: true },
  });
  const predicting = jobOf('CodeJob', {
    input: { uri: 'rows.jsonl' },
    model: { trainJob: 'trainjob' },
    output: { uri: `predictions-${seed}`, format: 'jsonl' },
  });
  await run([training, predicting], { root });
  const read = (name) => readFileSync(join(root, name), 'utf8');
  const lines = read(`predictions-${seed}/part-00000.jsonl`).trim().split('\n');
  written.set(
    JSON.parse(read('model/_manifest.json')).fingerprint,
    lines.map((line) => JSON.parse(line)),
  );
}

await train(0);
const covey = join(import.meta.dirname, '../../bin/covey.js');
const server = spawn(
  process.execPath,
  [covey, 'serve', join(root, 'model'), '--port=0', '--rate-limit=1000000'],
  {
    stdio: ['ignore', 'pipe', 'ignore'],
  },
);
const [url] = /http:\S+/.exec(String((await once(server.stdout, 'data'))[0]));
const agent = new Agent({ keepAlive: true });

/** The status is 0 if the connection failed. */
function post(body) {
  return new Promise((resolve) => {
    const failed = () => resolve({ status: 0 });
    const answered = (response) =>
      void text(response).then((answer) => resolve({ status: response.statusCode, answer }), failed);
    request(`${url}/v1/predict`, { method: 'POST', agent }, answered).on('error', failed).end(body);
  });
}

async function residentMegabytes() {
  const metrics = await (await fetch(`${url}/metrics`)).text();
  return Math.round(Number(/^process_resident_memory_bytes (\S+)/m.exec(metrics)[1]) / 1e6);
}

const quantile = (values, share) => Float64Array.from(values).sort()[Math.floor(share * values.length)];
const median = (values) => quantile(values, 0.5);
const bodyOf = (someRows) => Buffer.from(JSON.stringify({ rows: someRows }));
const bodies = {
  'one row': bodyOf(rows.slice(0, 1)),
  '100 rows': bodyOf(rows.slice(0, 100)),
  'one row with a cast': bodyOf([{ ...rows[0], x3: String(rows[0].x3) }]),
};
const [oneRow, hundredRows, castRow] = Object.values(bodies);
const OVERSIZED = Buffer.alloc(9 * 2 ** 20, ' ');
/** Of each 1,000 requests. A server that refuses a body unread may close the connection before its answer is heard. */
const mix = [
  { count: 889, body: oneRow, statuses: [200] },
  { count: 20, body: hundredRows, statuses: [200] },
  { count: 1, body: castRow, statuses: [200] },
  { count: 87, body: oneRow.subarray(0, 100), statuses: [400] },
  { count: 1, body: bodyOf([{ ...rows[0], x3: 'many' }]), statuses: [400] },
  { count: 2, body: OVERSIZED, statuses: [413, 0] },
].flatMap((kind) => Array(kind.count).fill(kind));

for (const [name, body] of Object.entries(bodies)) {
  const times = [];
  for (const end = performance.now() + 2000; performance.now() < end;) {
    const start = performance.now();
    await post(body);
    times.push(performance.now() - start);
  }
  console.log(`${name}, alone: ${median(times).toFixed(2)} ms`);
}

const tally = { good: 0, bad: 0, wrong: 0 };
const answers = new Set();
const latencies = [];
let isDone = false;
async function keepAsking() {
  while (!isDone) {
    const { body, statuses } = mix[Math.floor(random.next() * mix.length)];
    const sent = performance.now();
    const { status, answer } = await post(body);
    if (!statuses.includes(status)) tally.wrong++;
    else tally[status === 200 ? 'good' : 'bad']++;
    if (status !== 200) continue;
    answers.add(answer);
    latencies.push(performance.now() - sent);
  }
}

const start = performance.now();
const clients = Array.from({ length: CLIENTS }, keepAsking);
const memory = [];
for (let period = 0; period < PERIODS; period++) {
  const training = [2, 3, 4].includes(period) && train(period);
  const samples = [];
  for (let sample = 0; sample < 10; sample++) {
    samples.push(await sleep((SECONDS / PERIODS) * 100).then(residentMegabytes));
  }
  memory.push(median(samples));
  await training;
}
isDone = true;
await Promise.all(clients);
const rate = Math.round((1000 * (tally.good + tally.bad)) / (performance.now() - start));
agent.destroy();
server.kill();
await once(server, 'exit');
rmSync(root, { recursive: true });

const distinct = [...answers].map((answer) => JSON.parse(answer));
const results = new Set(distinct.map(({ result }) => result));
const unlike = distinct.filter(
  ({ result, answers: given }) => !isDeepStrictEqual(given, written.get(result).slice(0, given.length)),
);
const [typical, slow] = [0.5, 0.99].map((share) => quantile(latencies, share).toFixed(1));
console.log(`A good request took ${typical} ms at the median, and ${slow} ms at the 99th percentile`);
console.log(`${unlike.length} of ${distinct.length} distinct answers differ from a CodeJob's`);
console.log(
  `${tally.good} good requests and ${tally.bad} bad ones, ${rate} a second; ${tally.wrong} got a wrong status`,
);
console.log(`${results.size} results answered. Resident MB in each period: ${memory.join(', ')}`);
const isFlat = memory.at(-1) <= MOST_GROWTH * memory[1];
if (tally.wrong + unlike.length > 0 || results.size < 4 || !isFlat) process.exitCode = 1;
