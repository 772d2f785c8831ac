import { expect, test } from 'vitest';
import { sha256 } from '../../../src/support/hash.ts';
import { Random } from '../../../src/support/random.ts';
import { waitFor } from '../../support/cluster.ts';
import { hostAddress, indexOf, signalPod } from '../../support/cluster-faults.ts';
import { newNamespace, storageSecret } from '../../support/cluster-namespace.ts';
import { folderOf } from '../../support/data.ts';
import { checksumsIn, resourceOf, runSpec } from '../../support/jobs.ts';
import { startS3Proxy } from '../../support/s3-proxy.ts';
import { countedDocuments, exampleScript } from '../../support/scripts.ts';

const documents = countedDocuments(600);
const FILES = {
  ...documents.files,
  'statistics.ts': exampleScript('document-statistics'),
  'reviews.csv': reviews(2000),
};
const REVIEWS = { uri: 'reviews.csv' };
const TEXT = { uri: 'documents', format: 'text' };

/** One table for all three learners. Users like the films of their own genre, and write in that of the film. */
function reviews(count) {
  const random = new Random(5);
  const lines = Array.from({ length: count }, () => {
    const [user, film] = [random.below(60), random.below(40)];
    const stars = (user % 4 === film % 4 ? 4 : 1) + random.below(2);
    const words = Array.from(
      { length: 8 },
      () => `${['space', 'horse', 'ghost', 'heist'][film % 4]}${'abcdef'[random.below(6)]}`,
    );
    return [`u${user}`, `f${film}`, stars, stars + 2 * random.next(), random.next(), words.join(' ')].join();
  });
  return `user,film,stars,hint,noise,body\n${lines.join('\n')}\n`;
}

/** Each visit takes the last one's count back, so a round or a delayed add that is lost or repeated shows. */
const RECOUNT = `
import { Splash } from 'covey';
export default async function (context) {
  const splash = new Splash(context, context.rows.texts);
  await splash.reshuffle();
  await splash.run({
    rounds: context.params.rounds,
    process(line, { shared, local, weight, random }) {
      const words = weight * line.split(' ').length;
      shared.add('words', words);
      shared.delayedAdd('words', -words);
      local.set('visits', local.get('visits') + 1);
      shared.add('noise', random.next() * local.get('visits'));
    },
  });
  const visits = await splash.mapReduce((_, { local }) => local.get('visits'), (a, b) => a + b);
  return { metrics: { words: splash.shared.get('words'), visits }, files: { noise: String(splash.shared.get('noise')) } };
}`;

const JOBS = {
  // It has one round and so no checkpoint. It is held once both workers have their rows.
  statistics: {
    spec: { input: TEXT, algorithm: { script: { module: { uri: 'statistics.ts' } } } },
    metrics: documents.statistics,
    isSingleRound: true,
  },
  recount: {
    spec: { input: TEXT, algorithm: { script: { module: { source: RECOUNT }, params: { rounds: 5 } } } },
    metrics: { words: documents.statistics.words, visits: 5 * documents.statistics.lines },
    threads: 2,
  },
  linear: {
    spec: {
      input: { ...REVIEWS, label: 'stars', features: ['hint', 'noise'] },
      algorithm: { linear: { epochs: 10 } },
    },
  },
  lda: { spec: { input: { ...REVIEWS, text: 'body' }, algorithm: { lda: { topics: 4, iterations: 10 } } } },
  factorization: {
    spec: {
      input: { ...REVIEWS, user: 'user', item: 'film', label: 'stars' },
      algorithm: { factorization: { epochs: 10 } },
    },
  },
};

/** Rank 0 waits in its first save between rounds, and the second worker dies once the other ranks' are stored. */
async function killInMidRun(namespace, proxy, name) {
  const { spec, isSingleRound, threads = 1 } = JOBS[name];
  const noteOf = (note) => new RegExp(`^PUT .*/out/${name}/_attempts/.*${note}`);
  const hold = proxy.stall(noteOf(isSingleRound ? 'notes/ranks' : 'rank-state-0-'), { times: Infinity });
  const isSave = ({ method, path, status }) =>
    status === 200 && noteOf('rank-state-').test(`${method} ${path}`);
  const arePeersSaved = () =>
    new Set(proxy.requests.filter(isSave).map(({ path }) => path)).size === 2 * threads - 1;
  const placement = { workers: 2, threads, storage: { secretName: 'proxied' } };
  await namespace.apply(
    resourceOf('TrainJob', name, { ...spec, ...placement, output: { uri: `out/${name}` } }),
  );
  await namespace.waitForPhase(`cvt/${name}`, 'Running');
  await waitFor(`${name} to be held`, () => hold.hits.length > 0 && (isSingleRound || arePeersSaved()));

  const pods = await namespace.list('pods', `covey.dev/job=${name}`);
  const [survivor, victim] = pods.toSorted((left, right) => indexOf(left) - indexOf(right));
  await signalPod(victim, 'SIGKILL');
  await waitFor(
    `the loss in ${name}`,
    async () => (await namespace.get(`cvt/${name}`)).status.restarts === 1,
  );
  hold.release();
  const { status } = await namespace.waitForPhase(`cvt/${name}`, 'Complete');
  return { status, log: await namespace.kubectl(['logs', survivor.metadata.name]) };
}

async function undisturbedChecksums(name, ranks) {
  const root = folderOf(FILES);
  await runSpec(root, { ...JOBS[name].spec, output: { uri: 'out' } }, { threads: ranks });
  return checksumsIn(`${root}/out`);
}

async function expectRecovery(namespace, proxy, name) {
  const { metrics = {}, isSingleRound = false, threads = 1 } = JOBS[name];
  const expected = await undisturbedChecksums(name, 2 * threads);
  const { status, log } = await killInMidRun(namespace, proxy, name);
  expect(status, name).toMatchObject({ ranks: 2 * threads, restarts: 1, metrics });
  expect(log.includes('Resuming from checkpoint 1.'), log).toBe(!isSingleRound);
  expect(Object.keys(expected), name).not.toEqual([]);
  for (const [file, checksum] of Object.entries(expected)) {
    expect(sha256(await namespace.storage.read(`out/${name}/${file}`)), `${name}/${file}`).toBe(checksum);
  }
}

async function expectErrorInStatus(namespace) {
  const data = {
    'mine.ts': 'type Count = number;\nexport default () => {\n  throw new Error("No good");\n};',
  };
  const algorithm = { script: { module: { configMap: { name: 'scripts', key: 'mine.ts' } } } };
  await namespace.apply(
    { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'scripts' }, data },
    resourceOf('TrainJob', 'faulty', { input: TEXT, algorithm, output: { uri: 'out/faulty' }, threads: 1 }),
  );
  const { status } = await namespace.waitForPhase('cvt/faulty', 'Failed');
  expect(status).toMatchObject({
    restarts: 0,
    message: expect.stringContaining('scripts/mine.ts, line 3: No good.'),
  });
}

test("jobs on Splash survive a killed worker with the same bytes, and a script's error names its line", async () => {
  const namespace = await newNamespace('splash');
  const proxy = await startS3Proxy(namespace.storage.env.AWS_ENDPOINT_URL, { host: hostAddress() });
  await namespace.apply(storageSecret('proxied', { ...namespace.settings, AWS_ENDPOINT_URL: proxy.url }));
  await Promise.all(Object.entries(FILES).map(([name, content]) => namespace.storage.write(name, content)));
  await Promise.all([
    ...Object.keys(JOBS).map((name) => expectRecovery(namespace, proxy, name)),
    expectErrorInStatus(namespace),
  ]);
});
