/** Types the README's commands into a shell, in a built checkout that has never run anything. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { blocksIn, readProjectFile } from '../../support/manual.ts';

/** A test cannot install or test its own checkout, so .ci/run runs these. */
const RUN_BY_CI = ['ONNXRUNTIME_NODE_INSTALL=skip npm ci', 'npm test'];

const commands = blocksIn('README.md', 'sh').flatMap(({ source }) => source.trim().split('\n'));

function builtCheckout() {
  const folder = scratchFolder();
  copyFileSync(join(projectFolder, 'package.json'), join(folder, 'package.json'));
  for (const name of ['bin', 'examples']) symlinkSync(join(projectFolder, name), join(folder, name));
  return folder;
}

/** Resolves once the server listens. It is stopped when the test ends. */
async function startServer(command, options) {
  const shell = spawn('sh', ['-c', command], {
    ...options,
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(shell, 'close');
  for await (const line of createInterface(shell.stdout)) {
    if (!line.startsWith('Serving')) continue;
    onTestFinished(async () => {
      // npx starts the server as a grandchild, so the signal goes to the shell's whole group.
      process.kill(-Number(shell.pid), 'SIGTERM');
      await closed;
    });
    shell.stdout.resume();
    return;
  }
  throw new Error(`"${command}" ended before it listened.`);
}

test('.ci/run has the commands that install and test', () => {
  expect(commands).toEqual(expect.arrayContaining(RUN_BY_CI));
  const script = readProjectFile('.ci/run');
  for (const part of [/^export .*ONNXRUNTIME_NODE_INSTALL=skip/m, /^npm ci\b/m, /^npm test\b/m]) {
    expect(script).toMatch(part);
  }
});

test('the other commands work as written, offline, and give what the README says', async () => {
  const { PATH } = process.env;
  const env = {
    PATH,
    HOME: scratchFolder(),
    npm_config_offline: 'true',
    // On its first call npx would repeat the build of npm ci, and this checkout has no sources.
    npm_config_ignore_scripts: 'true',
    npm_config_update_notifier: 'false',
  };
  const checkout = builtCheckout();
  let cwd = checkout;
  const shell = async (command) => (await promisify(execFile)('sh', ['-c', command], { cwd, env })).stdout;
  const printed = new Map();
  for (const command of commands.filter((each) => !RUN_BY_CI.includes(each))) {
    if (command.startsWith('cd ')) cwd = (await shell(`${command} && pwd`)).trim();
    else if (command.includes('covey serve')) await startServer(command, { cwd, env });
    else printed.set(command, await shell(command));
  }
  const printedBy = (words) => [...printed].find(([command]) => command.includes(words))[1];

  // A change to the training may bring other sentences than the README's, but they must be on the subject.
  const neighbours = printedBy('npm run example').trim().split('\n').slice(-5);
  expect(neighbours.filter((line) => /health|medic|hospital/i.test(line)).length).toBeGreaterThanOrEqual(4);
  expect(printedBy('covey similar')).toMatch(/railway/);
  const [, report] = /Open `(.*_report\.html)`/.exec(readProjectFile('README.md'));
  expect(existsSync(join(cwd, report))).toBe(true);
  expect(JSON.parse(printedBy('curl')).answers[0].vector).toHaveLength(20);

  cwd = checkout;
  expect(await shell('npm run example')).toContain(neighbours.join('\n'));
});
