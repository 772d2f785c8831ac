import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { EXAMPLE, exampleInputs } from '../../support/hacker-news.ts';

it('the example goes from raw CSV to scores of new titles, and to similar titles', async () => {
  const root = folderOf(exampleInputs(3000));
  const ran = await covey([
    'run',
    EXAMPLE,
    '--root',
    root,
    '--workers',
    '1',
    '--set',
    'spec.threads=1',
    '--json',
  ]);
  expect(ran.code, ran.stderr).toBe(0);
  const jobs = ran.stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const metrics = Object.fromEntries(jobs.map(({ metadata, status }) => [metadata.name, status.metrics]));
  expect(metrics).toMatchObject({
    stories: { rows: 3000 },
    'new-scores': { rows: 5 },
    'title-codes': { rows: 3000 },
  });
  const { rows, validationRows, baselineRmse } = metrics['score-forest'];
  expect(rows + validationRows).toBe(3000);
  expect(validationRows / 3000).toBeCloseTo(0.3, 1);
  expect(baselineRmse).toBeGreaterThan(1);

  const scores = readFileSync(join(root, 'predictions/new-scores/part-00000.csv'), 'utf8');
  expect(scores).toMatch(/^id,prediction,title\n0,\d\.\d+,Show HN: A tiny text editor/);

  const title = 'The dark, disturbing world of the visa-for-sale program (2014)';
  const found = await covey(['search', 'codes/titles', '--root', root, '--text', title, '--json']);
  expect(JSON.parse(found.stdout).neighbors[0].id).toBe('11000289');
});
