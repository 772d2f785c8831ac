import { expect, test } from 'vitest';
import { covey } from '../../support/cli.ts';
import { resourceOf } from '../../support/jobs.ts';
import { exampleSpecs, rootWithMnist } from '../../support/neural.ts';

const LEAST_ACCURACY = { dnn: 0.973, cnn: 0.982 };
const HOGWILD_ALLOWANCE = 0.01;

/** Gives each job's metrics. */
async function run(...specs) {
  const jobs = specs.map((spec) => resourceOf(spec.algorithm ? 'TrainJob' : 'CodeJob', 'digits', spec));
  const root = rootWithMnist();
  const all = [];
  for (const job of jobs) {
    const { code, stdout, stderr } = await covey(['run', '-', '--root', root, '--json'], {
      input: JSON.stringify(job),
    });
    expect(code, stderr).toBe(0);
    all.push(JSON.parse(stdout).status.metrics);
  }
  return all;
}

test.each(['dnn', 'cnn'].flatMap((name) => [1, 2, 4].map((ranks) => [name, ranks])))(
  'the %s reaches its accuracy on %i ranks',
  async (name, ranks) => {
    const [{ accuracy }] = await run({ ...exampleSpecs(name).training, workers: ranks, threads: 1 });
    console.log(`${name}, sync, ${ranks} ranks: ${accuracy}`);
    expect(accuracy).toBeGreaterThanOrEqual(LEAST_ACCURACY[name]);
  },
);

test.each([
  ['dnn', 1, {}],
  ['dnn', 2, {}],
  ['dnn', 4, { lock: true, reshuffle: true }],
  ['cnn', 1, {}],
  ['cnn', 2, { lock: true }],
  ['cnn', 4, {}],
])('with Hogwild, the %s comes within 0.01 of it on %i ranks with %j', async (name, ranks, options) => {
  const { training } = exampleSpecs(name, { mode: 'hogwild', ...options });
  const [{ accuracy, seconds }] = await run({ ...training, workers: ranks, threads: 1 });
  console.log(`${name}, hogwild, ${ranks} ranks: ${accuracy} in ${seconds} s`);
  expect(accuracy).toBeGreaterThanOrEqual(LEAST_ACCURACY[name] - HOGWILD_ALLOWANCE);
});

test('the autoencoder example gives back digits far better than their mean, and writes their codes', async () => {
  const { training, applying } = exampleSpecs('autoencoder');
  const [trained, applied] = await run(training, applying);
  console.log(`autoencoder: ${trained.rmse}`);
  // The mean digit is off by 0.26.
  expect(trained.rmse).toBeLessThan(0.13);
  expect(applied.rows).toBe(10_000);
});
