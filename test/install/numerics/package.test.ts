/** Installs Covey outside the checkout, and runs the main job there. */
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { checksumsIn, randomFvecs } from '../../support/jobs.ts';
import { kernelPaths } from '../../support/kernel-tasks.ts';

const run = promisify(execFile);

/** The working tree as a fresh clone would have it. */
async function copyOfSources() {
  const folder = scratchFolder();
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: projectFolder,
  });
  const names = stdout.split('\0').filter((name) => name && existsSync(join(projectFolder, name)));
  for (const name of names) cpSync(join(projectFolder, name), join(folder, name));
  return folder;
}

async function install(source, ...flags) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'package.json'), '{}');
  await run('npm', ['install', source, '--prefer-offline', '--no-audit', '--no-fund', ...flags], {
    cwd: folder,
  });
  return folder;
}

/** Gives the warnings about kernels, and the checksums of the codes and their model. */
async function runMainJob(folder, variables = {}) {
  const root = scratchFolder();
  mkdirSync(join(root, 'data/flowers'), { recursive: true });
  writeFileSync(join(root, 'data/flowers/rows.fvecs'), randomFvecs(2000, 16));
  const env = { PATH: process.env.PATH, XDG_CACHE_HOME: join(folder, 'cache'), ...variables };
  const manifest = join(projectFolder, 'examples/flowers.yaml');
  const { stderr } = await run(join(folder, 'node_modules/.bin/covey'), ['run', manifest], {
    cwd: root,
    env,
  });
  expect(existsSync(join(root, 'models/flowers/_report.html'))).toBe(true);
  expect(existsSync(join(folder, 'node_modules/covey/schema/covey.json'))).toBe(true);
  return {
    warnings: stderr.split('\n').filter((line) => line.includes('kernels')),
    codes: checksumsIn(join(root, 'codes/flowers')),
  };
}

/** The library works, and says what an ONNX model needs, since the optional onnxruntime is not installed. */
async function expectLibrary(folder) {
  const program = `import { loadCodes, loadModel, run, UserError } from 'covey';
    const [manifest, onnxFile] = process.argv.slice(1);
    const codes = await loadCodes((await run(manifest))[1].outputUri);
    const refusal = await loadModel(onnxFile).catch((error) => error instanceof UserError && error.message);
    console.log(codes.rowCount, refusal);`;
  mkdirSync(join(folder, 'data/flowers'), { recursive: true });
  writeFileSync(join(folder, 'data/flowers/rows.fvecs'), randomFvecs(2000, 16));
  const files = ['examples/flowers.yaml', 'test/fixtures/onnx/images.onnx'].map((name) =>
    join(projectFolder, name),
  );
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', program, ...files], {
    cwd: folder,
  });
  expect(stdout).toMatch(/^2000 An ONNX model needs the package onnxruntime-node, which is not installed/);
}

function pathWithNodeAlone() {
  const folder = scratchFolder();
  symlinkSync(process.execPath, join(folder, 'node'));
  return folder;
}

test('from npm pack with no install script, it works without a compiler, and builds once it has one', async () => {
  const sources = await copyOfSources();
  symlinkSync(join(projectFolder, 'node_modules'), join(sources, 'node_modules'));
  const { stdout } = await run('npm', ['pack', '--silent'], { cwd: sources });
  const folder = await install(join(sources, stdout.trim()), '--ignore-scripts');
  const PATH = pathWithNodeAlone();

  const slow = await runMainJob(folder, { PATH });
  expect(slow.warnings).toEqual([expect.stringContaining('the C++ compiler "c++" was not found')]);
  await expect(runMainJob(folder, { PATH, COVEY_KERNELS: kernelPaths()[0] })).rejects.toMatchObject({
    code: 2,
  });

  const native = { warnings: [], codes: slow.codes };
  expect(await runMainJob(folder)).toEqual(native);
  expect(readdirSync(join(folder, 'cache/covey'))).toEqual([expect.stringMatching(/^kernels-.*\.node$/)]);
  expect(await runMainJob(folder, { PATH, COVEY_KERNELS: kernelPaths()[0] })).toEqual(native);
});

test('from a git URL, it runs on native kernels', async () => {
  const sources = await copyOfSources();
  const git = (...args) =>
    run('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], { cwd: sources });
  await git('init');
  await git('add', '.');
  await git('commit', '--quiet', '--no-gpg-sign', '--message=Sources');
  const folder = await install(`git+file://${sources}`);
  const { warnings, codes } = await runMainJob(folder, { COVEY_KERNELS: kernelPaths()[0] });
  expect(warnings).toEqual([]);
  expect(codes).toHaveProperty(['part-00000.tsv']);
  await expectLibrary(folder);
});
