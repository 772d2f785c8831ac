// The peak memory of a worker with a fixed budget, on the Hacker News titles and on ten copies of them.
// usage: node bench/paragraph-vectors/memory.mjs
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { readShare } from '../support/read-share.mjs';

const BUDGET = '32Mi';
const project = resolve(import.meta.dirname, '../..');
const stories = resolve(
  project,
  process.env.COVEY_TEST_DATA ?? '../shared/data',
  'hacker-news/stories.csv.gz',
);
const folder = mkdtempSync(join(tmpdir(), 'covey-bench-'));
const { texts } = await readShare({ uri: stories, text: 'title' }, (count) => ({ first: 0, count }));

function measure(copies, memoryBudget) {
  const [uri, peakFile] = [join(folder, 'titles.txt'), join(folder, 'peak')];
  writeFileSync(uri, `${texts.join('\n')}\n`.repeat(copies));
  const spec = {
    input: { uri, format: 'text' },
    // The same words are kept, so only the corpus grows.
    algorithm: { paragraphVectors: { epochs: 1, minCount: 5 * copies } },
    output: { uri: join(folder, 'model'), overwrite: true },
    threads: 2,
    memoryBudget,
  };
  const job = { apiVersion: 'covey.dev/v1alpha1', kind: 'TrainJob', metadata: { name: 'titles' }, spec };
  const notePeak = `import fs from 'node:fs'; process.on('exit', () => fs.writeFileSync(${JSON.stringify(peakFile)}, String(process.resourceUsage().maxRSS)));`;
  const command = [
    '--import',
    `data:text/javascript,${notePeak}`,
    join(project, 'bin/covey.js'),
    'run',
    '-',
    '--json',
  ];
  const { metrics } = JSON.parse(
    execFileSync(process.execPath, command, { input: JSON.stringify(job), stdio: 'pipe' }),
  ).status;
  const peakMiB = Math.round(Number(readFileSync(peakFile, 'utf8')) / 1024);
  return { documents: metrics.rows, memoryBudget, peakMiB, seconds: metrics.seconds };
}

try {
  console.table([measure(1, BUDGET), measure(10, BUDGET)]);
} finally {
  rmSync(folder, { recursive: true });
}
