import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderOf } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';

it('finds imports that point up, sideways, or at Kubernetes from a job', () => {
  const project = folderOf({
    'operator/main.ts': "import { client } from '../src/kubernetes/client.ts';",
    'worker/main.ts': "import { run } from '../src/jobs/run.ts';",
    'src/data/up.ts': "const jobs = await import('../jobs/run.ts');",
    'src/gang/sideways.ts': "export type { Rows } from '../data/up.ts';",
    'src/jobs/run.ts': "import '../kubernetes/client.ts';\nimport '../data/up.ts';",
  });
  const { status, stderr } = spawnSync(process.execPath, [
    join(projectFolder, 'dist/tools/check-imports.js'),
    project,
  ]);
  const culprits = String(stderr)
    .trimEnd()
    .split('\n')
    .map((line) => line.split(' ')[0]);
  expect(culprits.toSorted()).toEqual(['src/data/up.ts', 'src/gang/sideways.ts', 'src/jobs/run.ts']);
  expect(status).toBe(1);
});
