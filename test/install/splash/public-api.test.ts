import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderOf } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { exampleScript } from '../../support/scripts.ts';
import { birds } from '../../support/serve.ts';

/** A user's project, with Covey as a dependency. */
function userProject(files) {
  const compilerOptions = { strict: true, module: 'NodeNext', noEmit: true, types: ['node'] };
  const folder = folderOf({
    'package.json': JSON.stringify({ type: 'module' }),
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    ...files,
  });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(projectFolder, join(folder, 'node_modules/covey'));
  symlinkSync(join(projectFolder, 'node_modules/@types'), join(folder, 'node_modules/@types'));
  return folder;
}

function scriptsIn(page) {
  const blocks = readFileSync(join(projectFolder, 'docs', `${page}.md`), 'utf8').matchAll(
    /^```ts\n(import[^]*?)^```/gm,
  );
  return Object.fromEntries([...blocks].map(([, source], index) => [`${page}-${index}.ts`, source]));
}

test("the examples and the manual's scripts pass a strict compiler, and a wrong script does not", () => {
  const cwd = userProject({
    'statistics.ts': exampleScript('document-statistics'),
    'regression.ts': exampleScript('logistic-regression'),
    ...Object.fromEntries(
      ['gradient-descent', 'downpour'].map((name) => [`${name}.ts`, exampleScript(name)]),
    ),
    ...scriptsIn('parameter-server-jobs'),
    ...scriptsIn('scripts'),
    ...scriptsIn('splash'),
    ...scriptsIn('library'),
    'wrong-job.ts': `import { run } from 'covey';
      await run({ apiVersion: 'covey.dev/v1alpha1', kind: 'CodeJob', metadata: { name: 'a' }, spec: { input: { uri: 'a' } } });`,
    'wrong.ts': `import { Splash, type ScriptContext } from 'covey';
      export default (context: ScriptContext) =>
        new Splash(context, ['text']).run({ process: (text, { shared }) => shared.add('n', text) });`,
  });
  const { stdout } = spawnSync(join(projectFolder, 'node_modules/.bin/tsc'), { cwd, encoding: 'utf8' });
  expect(stdout.match(/^\S.*/gm)).toEqual([
    expect.stringMatching(/^wrong-job\.ts\(2,/),
    expect.stringMatching(/^wrong\.ts\(3,\d+\): error TS2345/),
  ]);
});

test('the package exports its public names and hides its files', () => {
  const source = `console.log(Object.keys(await import('covey')).join());
    await import('covey/dist/src/index.js').catch((error) => console.log(error.code));`;
  const { stdout } = spawnSync(process.execPath, ['main.js'], {
    cwd: userProject({ 'main.js': source }),
    encoding: 'utf8',
  });
  expect(stdout).toBe(
    'RolledBackError,ServersUnreachableError,Splash,UserError,adagrad,connectParameterServer,downpour,listRows,' +
      'loadCodes,loadModel,readClusterStatus,recoverCluster,resizeCluster,run,startLocalServers,startParameterServer,storageRegister\nERR_PACKAGE_PATH_NOT_EXPORTED\n',
  );
});

test("the manual's first program trains and predicts, and prints nothing of its own", () => {
  const table = birds(300).map(({ mass, island, species }) => [mass, island, species].join());
  const cwd = userProject({
    'main.js': scriptsIn('library')['library-0.ts'],
    'birds.csv': `mass,island,species\n${table.join('\n')}\n`,
  });
  const { stdout, stderr } = spawnSync(process.execPath, ['main.js'], { cwd, encoding: 'utf8' });
  expect([stdout, stderr]).toEqual(['Gentoo\n', '']);
});
