// CSV to Parquet: Covey's whole process beside Spark's and pyarrow's conversion alone.
// Usage: node bench/conversion/run.mjs [peers] [scale]
import { spawnSync } from 'node:child_process';
import { linkSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';

const ROUNDS = 5;
/** Spark's first rounds include compiling its code. */
const WARM_UP_ROUNDS = 2;
const TYPES = { id: 'int64', time: 'int64', score: 'int32', title: 'text', text: 'text' };
const PRINT_PEAK_MEMORY = `data:text/javascript,import { isMainThread } from 'node:worker_threads';
  if (isMainThread) process.on('exit', () => console.log(process.resourceUsage().maxRSS));`;

const project = resolve(import.meta.dirname, '../..');
const data = resolve(project, process.env.COVEY_TEST_DATA ?? '../shared/data');
const parts = process.argv.length > 2 ? process.argv.slice(2) : ['peers', 'scale'];
const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));

const median = (numbers) => numbers.toSorted((left, right) => left - right)[numbers.length >> 1];

function execute(program, args, input) {
  const { status, stdout, stderr } = spawnSync(program, args, { input, encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
  return stdout.trim().split('\n');
}

function makeInput(files) {
  const input = join(folder, `${files}-files`);
  mkdirSync(input);
  for (let file = 0; file < files; file++) linkSync(join(folder, 'posts.csv'), join(input, `${file}.csv`));
  return input;
}

function timeCovey(input, rounds) {
  const output = join(folder, 'covey');
  const job = { apiVersion: 'covey.dev/v1alpha1', kind: 'CodeJob', metadata: { name: 'convert' } };
  const manifest = JSON.stringify({ ...job, spec: { input, output: { uri: output, format: 'parquet' } } });
  const runs = Array.from({ length: rounds }, () => {
    rmSync(output, { recursive: true, force: true });
    const start = performance.now();
    const command = ['--import', PRINT_PEAK_MEMORY, join(project, 'bin/covey.js'), 'run', '-', '--json'];
    const [result, kibibytes] = execute(process.execPath, command, manifest);
    return { seconds: (performance.now() - start) / 1000, kibibytes, result: JSON.parse(result) };
  });
  return {
    seconds: median(runs.map((run) => run.seconds)),
    rows: runs[0].result.status.metrics.rows,
    peakMiB: Math.round(median(runs.map((run) => run.kibibytes / 1024))),
  };
}

function timePeer(peer, input) {
  const script = join(import.meta.dirname, 'peer.py');
  const printed = execute(process.env.COVEY_TEST_PYTHON ?? 'python3', [
    script,
    peer,
    input,
    join(folder, peer),
  ]);
  const { seconds, rows } = JSON.parse(printed.at(-1));
  return { seconds: median(seconds.slice(WARM_UP_ROUNDS)), rows };
}

/** `base` names the result that the others are a multiple of. */
function show(results, base) {
  const rows = Object.entries(results).map(([name, { seconds, ...rest }]) => [
    name,
    {
      seconds: Number(seconds.toFixed(2)),
      ratio: Number((seconds / results[base].seconds).toFixed(2)),
      ...rest,
    },
  ]);
  console.table(Object.fromEntries(rows));
}

try {
  writeFileSync(
    join(folder, 'posts.csv'),
    gunzipSync(readFileSync(join(data, 'hacker-news/text_posts.csv.gz'))),
  );
  const uri = makeInput(10);
  const typed = timeCovey({ uri, types: TYPES }, ROUNDS);
  if (parts.includes('peers')) {
    const results = {
      'Covey, types given': typed,
      'Covey, types found': timeCovey({ uri }, ROUNDS),
      Spark: timePeer('spark', uri),
      pyarrow: timePeer('pyarrow', uri),
    };
    show(results, 'Spark');
  }
  if (parts.includes('scale')) {
    show({ '10 files': typed, '100 files': timeCovey({ uri: makeInput(100), types: TYPES }, 1) }, '10 files');
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
