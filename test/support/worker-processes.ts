/** Runs workers as processes of this machine, with the test in the part of the operator. */
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { heartbeatKey } from '../../src/api/worker-protocol.ts';
import { openStorage } from '../../src/storage/open-storage.ts';
import { folderOf } from './data.ts';
import { expectUndisturbedResult, faultJob, holdJob, uploadInputs } from './fault-jobs.ts';
import { projectFolder } from './folders.ts';
import { KEY_PREFIX, startOwnRedis, until } from './redis-server.ts';
import { startS3Proxy } from './s3-proxy.ts';
import { s3Variables } from './services.ts';

function storageBelowRoot(variables) {
  const storage = openStorage(variables);
  const uriOf = (name) => `${variables.COVEY_ROOT}/${name}`;
  return {
    write: (name, content) => storage.write(uriOf(name), content),
    read: (name) => storage.read(uriOf(name)),
    list: async (folder) =>
      (await storage.list(uriOf(folder))).map(({ uri }) => uri.slice(uriOf(folder).length + 1)),
  };
}

function startWorker(assignment, variables) {
  const folder = folderOf({ 'assignment.json': JSON.stringify(assignment) });
  const reportFile = join(folder, 'report.json');
  const name = `worker-${randomUUID()}`;
  const child = spawn(process.execPath, [join(projectFolder, 'dist/worker/main.js')], {
    env: {
      ...process.env,
      COVEY_ASSIGNMENT_FILE: join(folder, 'assignment.json'),
      COVEY_REPORT_FILE: reportFile,
      COVEY_POD_NAME: name,
      COVEY_POD_ADDRESS: '127.0.0.1',
      COVEY_GANG_PORT: '0',
      ...variables,
    },
  });
  const worker = {
    name,
    log: '',
    signal: (signal) => child.kill(signal),
    exitCode: once(child, 'close').then(([code, signal]) => code ?? signal),
    report: () => JSON.parse(readFileSync(reportFile, 'utf8')),
  };
  child.stderr.setEncoding('utf8').on('data', (text) => (worker.log += text));
  onTestFinished(async ({ task }) => {
    child.kill('SIGKILL');
    await worker.exitCode;
    if (task.result?.state === 'fail') {
      console.error(`Worker ${variables.JOB_COMPLETION_INDEX}:\n${worker.log}`);
    }
  });
  return worker;
}

/** One run of a fault job, with its own Redis and its input in S3, which workers reach through `proxy`. */
export async function newRun(kind, spec = {}) {
  const settings = s3Variables();
  const storage = storageBelowRoot(settings);
  const [redis, proxy] = await Promise.all([
    startOwnRedis(),
    startS3Proxy(settings.AWS_ENDPOINT_URL),
    uploadInputs(storage),
  ]);
  const assignment = {
    job: faultJob(kind, spec),
    runId: randomUUID(),
    trainJobOutputs: {},
    durablePaths: [],
    redis: { url: redis.url, keyPrefix: KEY_PREFIX },
    gangSecret: 'gang-secret',
  };
  const run = {
    redis,
    proxy,
    storage,
    assignment,
    settings,
    start: (index, variables = {}) =>
      startWorker(assignment, {
        ...settings,
        AWS_ENDPOINT_URL: proxy.url,
        JOB_COMPLETION_INDEX: index,
        ...variables,
      }),
    heartbeatOf: async ({ name }) => JSON.parse(await redis.admin.hget(heartbeatKey(KEY_PREFIX), name)),
    /** Starts two workers and waits until the job is held. */
    async startHeld() {
      const hold = holdJob(proxy, kind);
      const workers = [run.start(0), run.start(1)];
      await until(hold.isReached);
      return { hold, workers };
    },
    async expectSuccessOf(...workers) {
      expect(await Promise.all(workers.map((worker) => worker.exitCode))).toEqual(workers.map(() => 0));
      for (const worker of workers) expect(worker.report().outcome).toBe('complete');
      await expectUndisturbedResult(storage, kind);
    },
  };
  return run;
}
