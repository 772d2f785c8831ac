import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { reportPage } from '../../../src/jobs/report/page.ts';
import { folderOf } from '../../support/data.ts';
import { filesBelow, manifestIn, randomFvecs, runSpec } from '../../support/jobs.ts';

vi.mock('../../../src/jobs/report/page.ts', { spy: true });

const conversion = (seed = 0) => ({
  input: { uri: 'a.fvecs' },
  output: { uri: 'rows', format: 'npy', overwrite: true },
  seed,
});
const RESULT = ['_SUCCESS', '_manifest.json', 'part-00000.npy'];

test('a report that fails costs no result and leaves no stale page, and one that is removed is not missed', async () => {
  const root = folderOf({ 'a.fvecs': randomFvecs(5, 2) });
  const folder = join(root, 'rows');
  expect(await runSpec(root, conversion())).toMatchObject({ hasReport: true });
  const { metrics, details } = manifestIn(folder);
  const stages = details.history.stages;
  expect(stages.map(({ name }) => name)).toEqual(['starting', 'converting', 'saving']);
  expect(stages.reduce((sum, { seconds }) => sum + seconds, 0.0001)).toBeGreaterThan(metrics.seconds);

  vi.mocked(reportPage).mockRejectedValueOnce(new Error('no ink'));
  expect(await runSpec(root, conversion(1))).toMatchObject({
    hasReport: false,
    messages: ['The result will have no report: no ink'],
  });
  expect(filesBelow(folder)).toEqual(RESULT);

  await runSpec(root, conversion(2));
  rmSync(join(folder, '_report.html'));
  expect((await runSpec(root, conversion(2))).messages).toEqual([`${folder} is up to date.`]);
});

test("somebody else's _report.html stays", async () => {
  const root = folderOf({ 'a.fvecs': randomFvecs(5, 2), 'rows/_report.html': 'mine' });
  await runSpec(root, conversion());
  expect(filesBelow(join(root, 'rows'))).toEqual([...RESULT, '_report.html'].toSorted());
  expect(readFileSync(join(root, 'rows/_report.html'), 'utf8')).toBe('mine');
});
