import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkerReport } from '../src/api/worker-protocol.ts';
import { connectToRedis } from '../src/queue/connect-to-redis.ts';
import { messageOf, UserError } from '../src/support/errors.ts';
import type { Logger } from '../src/support/log.ts';
import { durableUri } from './durable-uri.ts';
import { HangWatch } from './hang-watch.ts';
import { Heartbeats } from './heartbeat.ts';
import { Peers } from './peers.ts';
import type { Pod } from './pod.ts';

/** Loading the job's code keeps this thread busy, so the first beat gets a short head start. */
const FIRST_BEAT_WAIT_MS = 200;
const REDIS_WARNING_INTERVAL_MS = 10_000;
/** After this long an S3 that never answered counts as a wrong setting. Once a run has used it, that is unlikely. */
const S3_CONNECT_SECONDS = { atStart: 45, underWay: 300 };

/** Does this pod's share of its job. Timers and connections stay open, so the caller must end the process. */
export async function runWorker(pod: Pod, log: Logger): Promise<WorkerReport> {
  const { job, runId, trainJobOutputs, durablePaths } = pod.assignment;
  const root = pod.variables.COVEY_ROOT || undefined;
  durableUri('spec.output.uri', job.spec.output.uri, root, durablePaths);

  const onRedisError = redisWarner(log);
  const redis = connectToRedis(pod.assignment.redis.url, onRedisError);
  const heartbeats = new Heartbeats(redis, pod);
  await Promise.race([once(redis, 'ready').catch(() => {}), sleep(FIRST_BEAT_WAIT_MS)]);

  const peers = new Peers(pod, { redis, log, onRedisError });
  const watch = new HangWatch(job.spec.progressDeadlineSeconds, () => peers.areAwaited);
  const { runJob } = await import('../src/jobs/run-job.ts');
  const connectSeconds = S3_CONNECT_SECONDS[(await heartbeats.isRunUnderWay()) ? 'underWay' : 'atStart'];
  let stage: string | undefined;
  const running = runJob(job, {
    variables: { COVEY_S3_CONNECT_SECONDS: String(connectSeconds), ...pod.variables },
    root,
    runId,
    workers: job.spec.workers,
    workerIndex: pod.index,
    restarts: () => heartbeats.restarts,
    threads: pod.threads,
    address: pod.gangAddress.host,
    trainJobOutputs,
    readConfigMap: (name, key) => readMountedConfigMap(pod, name, key),
    formGang: (signal) => peers.formGang(signal),
    canGangFormAgain: () => peers.canGangFormAgain(),
    queue: peers,
    parameterServer: pod.parameterServer,
    onProgress(progress) {
      if (progress.stage !== stage) log.info(progress, 'Began a stage');
      stage = progress.stage;
      watch.noteProgress(progress.stage);
      heartbeats.setProgress(progress);
    },
    inform: (message) => log.info(message),
    warn: (message) => log.warn(message),
    printOutput: (line) => process.stdout.write(`${line}\n`),
  });
  const { outputUri, fingerprint, metrics, headline, ranks } = await Promise.race([running, watch.hang]);
  await peers.leave();
  return { outcome: 'complete', outputUri, fingerprint, metrics, headline, ranks };
}

async function readMountedConfigMap(pod: Pod, name: string, key: string): Promise<string> {
  const missing = new UserError(`The ConfigMap ${name} has no key ${key}. Add it, or correct the reference.`);
  if (!pod.configMapFolder) throw missing;
  return readFile(join(pod.configMapFolder, name, key), 'utf8').catch(() => Promise.reject(missing));
}

function redisWarner(log: Logger): (error: unknown) => void {
  let warnedAt = -Infinity;
  return (error) => {
    if (performance.now() - warnedAt < REDIS_WARNING_INTERVAL_MS) return;
    warnedAt = performance.now();
    log.warn({ cause: messageOf(error) }, 'Redis does not answer; trying again');
  };
}
