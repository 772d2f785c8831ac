import { join } from 'node:path';
import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { waitFor } from '../../support/cluster.ts';
import { hostAddress, indexOf, signalPod } from '../../support/cluster-faults.ts';
import { newNamespace, storageSecret } from '../../support/cluster-namespace.ts';
import { folderOf } from '../../support/data.ts';
import { EXAMPLE, EXAMPLE_JOBS, exampleInputs } from '../../support/hacker-news.ts';
import { manifestIn } from '../../support/jobs.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';

const PATIENCE = { seconds: 600 };

/** The file that each job is writing when a worker is killed. A CodeJob's two workers are each at a part. */
const FAULTS = {
  stories: { file: /part-/, writers: 2, victim: 0 },
  'title-vectors': { file: /pieces-of-/, writers: 1, victim: 1 },
  'score-forest': { file: /checkpoint-trees-9-to-10/, writers: 1, victim: 0 },
  'new-scores': { file: /part-/, writers: 2, victim: 1 },
  'title-index': { file: /checkpoint-rotations/, writers: 1, victim: 1 },
  'title-codes': { file: /part-/, writers: 2, victim: 0 },
};

/** Holds a job in mid-work, kills one of its workers, and gives its final status. */
async function killWorkerOf({ kind, metadata: { name }, spec }, namespace, proxy) {
  const { file, writers, victim } = FAULTS[name];
  const isHeld = ({ method, path }) =>
    method === 'PUT' && path.includes(`/${spec.output.uri}/_attempts/`) && file.test(path);
  const hold = proxy.stall(isHeld, { times: Infinity });
  const heldFiles = () => new Set(hold.hits.map(({ path }) => path));
  await waitFor(`${name} to reach its hold`, () => heldFiles().size >= writers, PATIENCE);
  await namespace.waitForPhase(`${kind}/${name}`, 'Running');
  const pods = await namespace.list('pods', `covey.dev/job=${name}`);
  expect(pods).toHaveLength(2);
  await signalPod(
    pods.find((pod) => indexOf(pod) === victim),
    'SIGKILL',
  );
  await waitFor(
    `${name} to miss it`,
    async () => (await namespace.get(`${kind}/${name}`)).status.restarts > 0,
  );
  hold.release();
  return (await namespace.waitForPhase(`${kind}/${name}`, 'Complete', PATIENCE)).status;
}

test('the Hacker News pipeline runs from one apply, and a killed worker in each job changes no result', async () => {
  const namespace = await newNamespace('hacker-news');
  const inputs = exampleInputs(10_000);
  await Promise.all(Object.entries(inputs).map(([name, content]) => namespace.storage.write(name, content)));
  const proxy = await startS3Proxy(namespace.storage.env.AWS_ENDPOINT_URL, { host: hostAddress() });
  await namespace.apply(
    storageSecret('covey-storage', { ...namespace.settings, AWS_ENDPOINT_URL: proxy.url }),
  );

  const [statuses] = await Promise.all([
    Promise.all(EXAMPLE_JOBS.map((job) => killWorkerOf(job, namespace, proxy))),
    namespace.kubectl(['apply', '--filename', EXAMPLE]),
  ]);
  expect(statuses.map(({ restarts }) => restarts)).toEqual([1, 1, 1, 1, 1, 1]);
  const [stories, vectors] = statuses;
  expect(stories.metrics.rows).toBe(10_000);

  // Paragraph vectors depend on the number of ranks.
  const root = folderOf(inputs);
  const undisturbed = await covey([
    'run',
    EXAMPLE,
    '--root',
    root,
    '--set',
    `spec.threads=${vectors.ranks / 2}`,
  ]);
  expect(undisturbed.code, undisturbed.stderr).toBe(0);
  for (const { spec } of EXAMPLE_JOBS) {
    const { files } = JSON.parse(await namespace.storage.read(`${spec.output.uri}/_manifest.json`));
    expect(files, spec.output.uri).toEqual(manifestIn(join(root, spec.output.uri)).files);
  }
});
