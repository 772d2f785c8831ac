import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shellJob, textIn } from '../../support/commands.ts';
import { scratchFolder } from '../../support/folders.ts';
import { until } from '../../support/redis-server.ts';
import { newRun } from '../../support/worker-processes.ts';

const SCRIPT = `cd $SHARED
  cat $COVEY_CHECKPOINT_DIR/starts > seen-$COVEY_RESTART_COUNT-$RANK 2>&1 || true
  echo $COVEY_RESTART_COUNT >> $COVEY_CHECKPOINT_DIR/starts
  echo '{"percent": 40, "loss": 0.25}' >> $COVEY_PROGRESS_FILE
  touch started-$COVEY_RESTART_COUNT-$RANK
  until [ -e go-$COVEY_RESTART_COUNT-$RANK ]; do [ -d $SHARED ]; sleep 0.05; done
  . ./go-$COVEY_RESTART_COUNT-$RANK`;

test('a crash ends one worker and a loss ends none, and both restart the gang from S3', async () => {
  const shared = scratchFolder();
  const { algorithm } = shellJob(SCRIPT);
  const run = await newRun('TrainJob', { algorithm, input: { uri: 'words.txt' } });
  await run.storage.write('words.txt', Buffer.from('from S3'));
  const start = (index) => run.start(index, { SHARED: shared, TMPDIR: shared });
  const started = (count) =>
    until(() => [0, 1].every((rank) => existsSync(join(shared, `started-${count}-${rank}`))));
  const go = (count, rank, script) => writeFileSync(join(shared, `go-${count}-${rank}`), script);

  const [crashing, lost] = [start(0), start(1)];
  await started(0);
  await until(async () => (await run.heartbeatOf(lost)).progress?.percent === 40);
  go(0, 0, 'echo "KeyError: 7" >&2; exit 1');
  expect(await crashing.exitCode).toBe(1);
  expect(crashing.report().message).toBe('The command of worker 0 exited with code 1:\nKeyError: 7');

  const survivor = start(0);
  await started(1);
  lost.signal('SIGTERM');
  await lost.exitCode;
  const replacement = start(1);
  await started(2);
  go(2, 0, 'cp $COVEY_INPUT_DIR/words.txt $COVEY_MODEL_DIR');
  go(2, 1, '');

  expect(await Promise.all([survivor.exitCode, replacement.exitCode])).toEqual([0, 0]);
  expect(replacement.report()).toMatchObject({ outcome: 'complete', ranks: 2, metrics: { loss: 0.25 } });
  expect([textIn(shared, 'seen-2-0'), textIn(shared, 'seen-2-1')]).toEqual(['0\n1', '0\n1']);
  expect(String(await run.storage.read(`${run.assignment.job.spec.output.uri}/words.txt`))).toBe('from S3');
});
