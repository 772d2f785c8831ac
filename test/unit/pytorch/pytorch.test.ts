import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { expect, test, vi } from 'vitest';
import { trainJobSpec } from '../../../src/api/jobs.ts';
import { launchesOf } from '../../../src/jobs/pytorch/launch.ts';
import { UserError } from '../../../src/support/errors.ts';
import { startCovey } from '../../support/cli.ts';
import { isAlive, shellJob, textIn } from '../../support/commands.ts';
import { folderOf } from '../../support/data.ts';
import { filesBelow, jsonRowsIn, manifestIn, resourceOf, runSpec } from '../../support/jobs.ts';
import { expectClose, jsonLinesOf, onnxFolder, pythonAnswers } from '../../support/onnx.ts';

const newRoot = () => folderOf({ 'data/a.csv': '1,2\n', 'data/deep/b.csv': '3,4\n', 'test.csv': '5,6\n' });

function run(root, spec, overrides) {
  return runSpec(root, spec, { variables: { PATH: process.env.PATH, AWS_REGION: 'here' }, ...overrides });
}

/** Waits for a file that another rank writes. */
const until = (path) => `until [ -e ${path} ]; do sleep 0.02; done`;

test('every rank gets both families of variables, the input and the storage settings', async () => {
  const root = newRoot();
  const script = `env > $COVEY_ROOT/env-$RANK
    cat $COVEY_INPUT_DIR/a.csv $COVEY_INPUT_DIR/deep/b.csv $COVEY_VALIDATION_DIR/test.csv $COVEY_MODULE > $COVEY_MODEL_DIR/seen-$RANK`;
  const settings = { processesPerWorker: 2, module: { source: 'print()' } };
  const spec = shellJob(script, settings, { workers: 2, validation: { uri: 'test.csv' } });
  expect(await run(root, spec, { threads: 8 })).toMatchObject({ ranks: 4, metrics: { rows: 0 } });

  const seen = [0, 1, 2, 3].map((rank) => parseEnv(textIn(root, `env-${rank}`)));
  const places = seen.map((each) => [each.RANK, each.LOCAL_RANK, each.PET_NODE_RANK].join());
  expect(places).toEqual(['0,0,0', '1,1,0', '2,0,1', '3,1,1']);
  for (const variables of seen) {
    expect(variables).toMatchObject({
      WORLD_SIZE: '4',
      LOCAL_WORLD_SIZE: '2',
      PET_NNODES: '2',
      PET_NPROC_PER_NODE: '2',
      MASTER_ADDR: '127.0.0.1',
      PET_MASTER_ADDR: '127.0.0.1',
      OMP_NUM_THREADS: '2',
      MASTER_PORT: seen[0].MASTER_PORT,
      PET_MASTER_PORT: seen[0].MASTER_PORT,
      COVEY_INPUT_URI: join(root, 'data'),
      COVEY_OUTPUT_URI: join(root, 'model'),
      AWS_REGION: 'here',
    });
  }
  expect(manifestIn(join(root, 'model')).files.map(({ name }) => name)).toEqual(['seen-0', 'seen-1']);
  expect(textIn(root, 'model/seen-0')).toBe('1,2\n3,4\n5,6\nprint()');
});

test.each([
  [{ command: ['torchrun', 'train.py'] }, [2]],
  [{ command: ['sh', '-c', 'cd x && /opt/bin/torchrun train.py'] }, [2]],
  [{ command: ['python', '-m', 'torch.distributed.run', 'train.py'] }, [2]],
  [{ command: ['./train.sh'], launcher: true }, [2]],
  [{ command: ['python', 'no_torchrun.py'] }, [2, 3]],
])('%j is started as ranks %j', (settings, ranks) => {
  const placement = { worker: 1, workers: 2, processes: 2, threads: 1, master: { host: 'a', port: 1 } };
  const launches = launchesOf(settings, placement, { inherited: {}, given: {}, spareHome: '/spare' });
  expect(launches.map(({ rank }) => rank)).toEqual(ranks);
});

test("arguments take Covey's variables, and never the storage keys", () => {
  const command = ['echo', '--to=$(COVEY_MODEL_DIR)/$(RANK)', '$(AWS_SECRET_ACCESS_KEY) $(date)'];
  const placement = { worker: 0, workers: 1, processes: 1, threads: 1, master: { host: 'a', port: 1 } };
  const surroundings = { inherited: { AWS_SECRET_ACCESS_KEY: 'key' }, given: { COVEY_MODEL_DIR: '/m' } };
  expect(launchesOf({ command }, placement, surroundings)[0].args).toEqual(['echo', '--to=/m/0', command[2]]);
});

test('reported lines become progress, metrics and a loss curve, whatever lies between them', async () => {
  const root = newRoot();
  const lines = [
    '{"percent": 25, "loss": 2, "rows": 7}',
    'half a {',
    '{"percent": 50, "loss": NaN, "note": "text", "seconds": -1}',
    '{"stage": "tuning", "percent": 75, "loss": 0.5, "accuracy": 0.9}',
  ];
  const script = `printf '${lines.join('\\n')}' >> $COVEY_PROGRESS_FILE; echo x > $COVEY_MODEL_DIR/_manifest.json`;
  const progress = [];
  const { metrics, messages } = await run(root, shellJob(script), {
    onProgress: (each) => progress.push(each),
  });
  expect(metrics).toEqual({
    rows: 7,
    loss: 0.5,
    accuracy: 0.9,
    seconds: expect.toSatisfy((time) => time > 0),
  });
  expect(progress).toContainEqual(expect.objectContaining({ stage: 'tuning', percent: 75, loss: 0.5 }));
  expect(messages.join('\n')).toMatch(/not a JSON object.*_manifest.json" is left out.*holds no model/s);
  const { scores, charts } = manifestIn(join(root, 'model')).details.findings;
  expect(scores[0]).toMatchObject({ metric: 'accuracy', value: 0.9 });
  expect(charts[0].series).toEqual([{ name: 'training', x: [25, 75], y: [2, 0.5] }]);

  const applying = runSpec(root, {
    model: { uri: 'model' },
    input: { uri: 'data' },
    output: { uri: 'rows' },
  });
  await expect(applying).rejects.toThrow(/has no model.onnx/);
});

test('a killed rank restarts every rank, from the last checkpoint that was whole', async () => {
  const root = newRoot();
  const script = `cd $COVEY_CHECKPOINT_DIR
    if [ $COVEY_RESTART_COUNT = 1 ]; then
      cat epochs/* > $COVEY_ROOT/resumed-$RANK
    elif [ $RANK = 0 ]; then
      mkdir epochs; echo whole > epochs/1; exec 3> epochs/2; echo half >&3
      setsid sleep 60 & echo $! > $COVEY_ROOT/child; touch $COVEY_ROOT/saved; wait
    else
      ${until('$COVEY_ROOT/saved')}; kill -9 $$
    fi`;
  const { messages } = await run(root, shellJob(script, {}, { workers: 2 }));
  expect(messages).toContain('The command of worker 1 was ended by SIGKILL. The whole gang starts again.');
  expect([textIn(root, 'resumed-0'), textIn(root, 'resumed-1')]).toEqual(['whole', 'whole']);
  expect(isAlive(textIn(root, 'child'))).toBe(false);
  expect(filesBelow(join(root, 'model')).filter((name) => name.startsWith('_attempts'))).toEqual([]);
});

test('a failure names the rank at fault and not its echo, and the next run resumes', async () => {
  const root = newRoot();
  const script = `if [ -e $COVEY_CHECKPOINT_DIR/state ]; then cp $COVEY_CHECKPOINT_DIR/state $COVEY_MODEL_DIR; exit; fi
    if [ $RANK = 0 ]; then
      echo 3 > $COVEY_CHECKPOINT_DIR/state; echo 'RuntimeError: Connection reset by peer' >&2; touch $COVEY_ROOT/echoed; exit 1
    fi
    ${until('$COVEY_ROOT/echoed')}; echo '[rank1]: ValueError: bad shape' >&2; seq 30 >&2; exit 1`;
  const spec = shellJob(script, {}, { workers: 2, backoffLimit: 0 });
  await expect(run(root, spec)).rejects.toThrow(
    'worker 1 exited with code 1:\n[rank1]: ValueError: bad shape',
  );
  expect(readdirSync(join(root, 'model'))).toEqual(['_attempts']);
  await run(root, spec);
  expect(textIn(root, 'model/state')).toBe('3');
});

test.each([
  [['no-such-program'], /there is no program no-such-program/],
  [['sh', '-c', 'echo unknown flag >&2; exit 2'], /code 2:\nunknown flag/],
])("%j is the user's mistake", async (command, message) => {
  const error = await run(newRoot(), shellJob('', { command })).catch((failure) => failure);
  expect(error).toBeInstanceOf(UserError);
  expect(error.message).toMatch(message);
});

test('a CodeJob gives texts to an exported model that has a tokenizer', async () => {
  const { rows, outputs } = pythonAnswers()['tiny-bert'];
  const root = folderOf({ 'data/texts.jsonl': jsonLinesOf(rows.map((text) => ({ text }))) });
  await run(root, shellJob(`cp -r "${onnxFolder}"/tiny-bert/. $COVEY_MODEL_DIR`));
  const input = { uri: 'data', text: 'text' };
  await run(root, { model: { uri: 'model' }, input, output: { uri: 'out', format: 'jsonl' } });
  expectClose(
    jsonRowsIn(join(root, 'out')).map(({ vector }) => vector),
    outputs,
  );
});

test('an edited script is not taken for up to date', async () => {
  const root = newRoot();
  const spec = shellJob('', { command: ['sh', join(root, 'train.sh')] });
  writeFileSync(join(root, 'train.sh'), 'true');
  await run(root, spec);
  expect((await run(root, spec)).messages.join()).toContain('is up to date');
  writeFileSync(join(root, 'train.sh'), 'true; true');
  await expect(run(root, spec)).rejects.toThrow(/overwrite/);
});

test.each([
  { input: { uri: 'data', where: 'a > 1' } },
  { input: { uri: 'data', sample: 0.5 } },
  { validation: { fraction: 0.1 } },
])('%j is refused, since the command would never hear of it', (fields) => {
  expect(trainJobSpec.safeParse(shellJob('', {}, fields)).error.message).toContain('handed whole files');
});

test('stopping covey run leaves no process and no scratch file behind', async () => {
  const root = newRoot();
  const scratch = folderOf({});
  const input = JSON.stringify(
    resourceOf('TrainJob', 'long', shellJob('setsid sleep 60 & echo $! > child; wait')),
  );
  const { child, finished } = startCovey(['run', '-'], { cwd: root, input, env: { TMPDIR: scratch } });
  await vi.waitFor(() => expect(textIn(root, 'child')).toMatch(/\d/), { timeout: 60_000 });
  child.kill('SIGTERM');
  await finished;
  await vi.waitUntil(() => !isAlive(textIn(root, 'child')), { timeout: 30_000 });
  expect(filesBelow(scratch).filter((name) => name.startsWith('covey-'))).toEqual([]);
});
