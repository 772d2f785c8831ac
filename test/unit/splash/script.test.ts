import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
// Scripts import Splash from the build, so they are run by the build too.
import { script } from '../../../dist/src/algorithms/script/script.js';
import { checkedResult } from '../../../src/algorithms/script/script-result.ts';
import { Random } from '../../../src/support/random.ts';
import { compileUserModule } from '../../../src/support/user-module.ts';
import { localGang } from '../../../src/gang/session.ts';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import { checksumsIn, resourceOf, runSpec } from '../../support/jobs.ts';

const ROWS = '+1 1:0.5 3:2\n-1 2:1\n+1 3:4\n';

const specOf = (params, fields) => ({
  input: { uri: 'rows.libsvm' },
  algorithm: { script: { module: { uri: 'mine.ts' }, params } },
  output: { uri: 'out' },
  ...fields,
});

async function runScript(source, { params, files, fields, ...options } = {}) {
  const root = folderOf({ 'rows.libsvm': ROWS, 'mine.ts': source, ...files });
  const outcome = await runSpec(root, specOf(params, fields), options);
  return { ...outcome, root, read: (name) => readFileSync(join(root, 'out', name)) };
}

describe('a script', () => {
  it('gets its rows, params and gang, and saves the files and metrics of rank 0', async () => {
    const source = `
      import { listRows, type ScriptContext } from 'covey';
      enum Kind { First = 7 }
      const module: string = 'a name of its own';
      export default async function ({ rows, params, gang, warn }: ScriptContext<{ nested: unknown }>) {
        const own = listRows(rows).map((row) => [row.id, row.label, [...row.indices], [...row.values]]);
        const all = await gang.allGather(Buffer.from(JSON.stringify(own)));
        warn(module);
        return {
          files: {
            'deep/rows.json': JSON.stringify(all.flatMap((bytes) => JSON.parse(Buffer.from(bytes).toString()))),
            'params.json': JSON.stringify(params),
            'floats.bin': Float32Array.of(1, 2, 3).subarray(1),
          },
          metrics: { kind: Kind.First, rank: gang.rank, rows: 0, lost: NaN },
        };
      }`;
    const params = { nested: { list: [1, 'two', null] } };
    const { read, metrics, messages } = await runScript(source, { params, threads: 2 });
    expect(JSON.parse(read('deep/rows.json'))).toEqual([
      ['0', '+1', [0, 2], [0.5, 2]],
      ['1', '-1', [1], [1]],
      ['2', '+1', [2], [4]],
    ]);
    expect(JSON.parse(read('params.json'))).toEqual(params);
    expect(read('floats.bin')).toEqual(Buffer.from(Float32Array.of(2, 3).buffer));
    expect(metrics).toEqual({ rows: 3, seconds: expect.any(Number), kind: 7, rank: 0 });
    expect(messages).toEqual([
      'a name of its own',
      expect.stringContaining('"rows" is left out'),
      'The script\'s metric "lost" is left out: it is NaN.',
    ]);
  });

  it.each([
    [
      'a throw',
      '\ninterface A {}\nexport default () => {\n  throw new Error("No good");\n};',
      'mine.ts, line 4: No good.',
    ],
    [
      'a mistake in a call of Splash',
      `import { Splash } from 'covey';
       export default (context) => new Splash(context, [1]).run({
         process: (_, { shared }) => shared.array('w'),
       });`,
      'mine.ts, line 3: There is no shared array "w". Call declareArray first.',
    ],
    [
      'a throw on one rank, after the other has finished',
      'export default async ({ gang }) => {\n  if (gang.rank === 1) null.field;\n};',
      'mine.ts, line 2: Cannot read properties of null',
    ],
    [
      'a throw in a timer',
      'export default () => new Promise(() => {\n  setTimeout(() => missing());\n});',
      'mine.ts, line 2: missing is not defined.',
    ],
    [
      'a throw in a stage',
      'export default ({ checkpoints }) =>\n  checkpoints.stage("a", async () => {\n missing() });',
      'mine.ts, line 3: missing is not defined.',
    ],
    [
      'a run that it did not await',
      `import { Splash } from 'covey';
       export default (context) => void new Splash(context, [1]).run({ process() {} });`,
      'mine.ts: it returned while a call of Splash',
    ],
    [
      'numbers where the gang takes bytes',
      'export default ({ gang }) =>\n  gang.allGather(Float64Array.of(0.5));',
      'mine.ts, line 2: allGather takes a Uint8Array or a Buffer.',
    ],
    [
      'ranks that are out of step',
      'export default async ({ gang, checkpoints }) => {\n  if (gang.rank) await checkpoints.restore();\n};',
      'The ranks are out of step',
    ],
    [
      'an import that is missing',
      '\nimport x from "./absent.js";\nexport default x;',
      'mine.ts, line 2: Cannot find module',
    ],
    ['figures outside metrics', 'export default () => ({ total: 1 });', 'mine.ts: it returned "total", but'],
  ])('fails with %s, and saves nothing', async (_, source, message) => {
    const root = folderOf({ 'rows.libsvm': ROWS, 'mine.ts': source });
    const run = runSpec(root, specOf(), { threads: source.includes('gang.rank') ? 2 : 1 });
    await expect(run).rejects.toMatchObject({ name: 'UserError', message: expect.stringContaining(message) });
    expect(existsSync(join(root, 'out/_manifest.json'))).toBe(false);
  });

  it('is refused for its syntax before the rows are read', async () => {
    const files = { 'rows.libsvm': `${ROWS.repeat(100)}1 2:bad\n` };
    await expect(runScript('export default () => {\n  let = ;\n};', { files })).rejects.toThrow(
      'mine.ts, line 2:',
    );
  });

  it.each([
    'export default (context): void => {\n  [1].map((x) => {\n    let = ;\n  });\n};',
    'export default async (context) =>\n  run({ process: (x) =>\n    f(x x) });',
    'export default function () {\n  const a = 1;\n  const a = 2;\n}',
  ])('has the line of a mistake of syntax named: %#', async (source) => {
    await expect(compileUserModule(source, 'mine.ts')).rejects.toThrow('mine.ts, line 3:');
  });

  it.each([
    [{ '../x': '' }, '"../x" cannot name a result file'],
    [{ '_manifest.json': '' }, 'cannot name a result file'],
    [{ a: '', 'a/b': '' }, '"a" cannot be both a result file and a folder'],
    [{ a: {} }, '"a" must be a string or a typed array'],
    [new Map(), 'files must be a plain object'],
  ])('cannot return the files %j', (files, message) => {
    expect(() => checkedResult({ files }, () => {})).toThrow(message);
  });

  it('is not blamed for a failure of storage', async () => {
    const outage = new Error('The store is away.');
    const checkpoints = { restore: () => Promise.reject(outage) };
    const moduleSource = 'export default ({ checkpoints }) => checkpoints.restore();';
    const settings = { module: { uri: 'mine.ts' }, params: {} };
    const run = onLocalRanks(1, (gang) => script.train({ settings, moduleSource, gang, checkpoints }));
    await expect(run).rejects.toBe(outage);
  });

  it('does not resume a loop from the checkpoint of one in a stage that is skipped', async () => {
    const moduleSource = `
      import { Splash } from 'covey';
      export default async function (context) {
        async function count(step) {
          const splash = new Splash(context, [step]);
          await splash.run({ rounds: 3, process: (x, { shared }) => shared.add('sum', x) });
          return splash.shared.get('sum');
        }
        const [first] = await context.checkpoints.stage('first', async () => Uint8Array.of(await count(1)));
        if (context.params.isCutOff) return {};
        return { metrics: { first, second: await count(10) } };
      }`;
    const stored = { saves: 0 };
    const checkpoints = {
      stage: async (name, compute) => (stored[name] ??= await compute()),
      restore: async () => stored.state,
      save: async (state) => void Object.assign(stored, { state: state(), saves: stored.saves + 1 }),
    };
    const context = { moduleSource, checkpoints, random: new Random(0), progress() {} };
    const run = (params) =>
      onLocalRanks(1, (gang) =>
        script.train({ ...context, gang, settings: { module: { uri: 'mine.ts' }, params } }),
      );
    await run({ isCutOff: true });
    expect(await run({})).toMatchObject([{ files: {}, metrics: { first: 3, second: 30 } }]);
    expect(stored.saves).toBe(4);
  });

  it('resumes from its checkpoint after a rank is lost, though it catches the error', async () => {
    const source = `
      import { Splash, listRows } from 'covey';
      export default async function (context) {
        const splash = new Splash(context, listRows(context.rows));
        const process = (row, { shared, local, random }) => {
          local.set('sum', local.get('sum') + random.next());
          shared.add('total', local.get('sum'));
          shared.delayedAdd('total', -1);
        };
        try {
          for await (const { round } of splash.rounds({ process, rounds: 5 })) {
            if (round !== 3) continue;
            context.warn('Round 3 is done.');
            while (context.params.waits && !globalThis.hasWaited) await context.gang.barrier();
          }
        } catch {
          globalThis.hasWaited = true;
        }
        return { files: { total: String(splash.shared.get('total')) } };
      }`;
    const sessions = [];
    const formGang = async () => sessions[sessions.push(localGang(2)) - 1];
    const warn = () => sessions[0].close();
    const struck = await runScript(source, { threads: 2, params: { waits: true }, formGang, warn });
    const undisturbed = await runScript(source, { threads: 2 });
    expect(struck.messages).toContainEqual(expect.stringContaining('Resuming from checkpoint'));
    expect(checksumsIn(join(struck.root, 'out'))).toEqual(checksumsIn(join(undisturbed.root, 'out')));
  });

  it('runs from a manifest alone, logs to standard error, and leaves a result to inspect', async () => {
    const cwd = folderOf({ 'rows.libsvm': ROWS });
    const source = `module.exports = () => {
      for (const line of ['one', 'two', 'three']) console.log(line, Object.keys(require('covey')).includes('Splash'));
    };`;
    const job = resourceOf(
      'TrainJob',
      'mine',
      specOf({}, { algorithm: { script: { module: { source } } }, threads: 1 }),
    );
    const { stdout, stderr } = await covey(['run', '-', '--json'], { cwd, input: JSON.stringify(job) });
    expect(JSON.parse(stdout).status.phase).toBe('Complete');
    expect(stderr).toMatch(/one true[^]*two true[^]*three true/);
    const inspected = await covey(['inspect', 'out', '--json'], { cwd });
    expect(JSON.parse(inspected.stdout).model).toEqual({ algorithm: 'script', files: 0 });
    const apply = runSpec(cwd, { model: { uri: 'out' }, input: job.spec.input, output: { uri: 'codes' } });
    await expect(apply).rejects.toThrow("A script's result is not a model");
  });
});
