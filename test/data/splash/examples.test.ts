import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { covey } from '../../support/cli.ts';
import { dataPath, projectFolder, scratchFolder } from '../../support/folders.ts';
import { python } from '../../support/python.ts';

/** Runs an example's own manifest on other data. */
async function runExample(name, input, ranks) {
  const output = join(scratchFolder(), 'out');
  const settings = [`input.uri=${input}`, `output.uri=${output}`, 'workers=1', `threads=${ranks}`];
  const flags = settings.flatMap((setting) => ['--set', `spec.${setting}`]);
  const run = await covey(['run', `examples/scripts/${name}.yaml`, '--json', ...flags], {
    cwd: projectFolder,
  });
  expect(run.code, run.stderr).toBe(0);
  const { status } = JSON.parse(run.stdout);
  expect(status.ranks).toBe(ranks);
  return { metrics: status.metrics, read: (file) => JSON.parse(readFileSync(join(output, file), 'utf8')) };
}

describe('document statistics', () => {
  const corpus = () => dataPath('lee/lee_background.cor');
  let counts;
  beforeAll(async () => {
    const source = `
import json, sys
lines = [line.strip() for line in open(sys.argv[1], encoding='utf-8') if line.strip()]
print(json.dumps(dict(lines=len(lines), words=sum(len(l.split()) for l in lines), characters=sum(map(len, lines)))))`;
    counts = JSON.parse(await python(source, corpus()));
  });

  it.each([1, 2, 3, 4, 5, 6, 7, 8])("equal Python's counts on %i ranks", async (ranks) => {
    const { metrics, read } = await runExample('document-statistics', corpus(), ranks);
    expect(metrics).toMatchObject(counts);
    expect(read('statistics.json')).toEqual(counts);
  });
});

describe('logistic regression', () => {
  /** The margin of each row of a LIBSVM file, positive where the weights are right. */
  function margins(name, weights) {
    const lines = gunzipSync(readFileSync(dataPath(name)))
      .toString()
      .trim()
      .split('\n');
    return lines.map((line) => {
      const [label, ...entries] = line.trim().split(' ');
      const terms = entries.map((entry) => entry.split(':')).map(([index, x]) => weights[index - 1] * x);
      return Number(label) * terms.reduce((sum, term) => sum + term, 0);
    });
  }
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

  it.each([1, 3])('learns a9a on %i ranks, and reports its true loss', async (ranks) => {
    const { metrics, read } = await runExample('logistic-regression', dataPath('libsvm/a9a.gz'), ranks);
    const weights = read('weights.json');
    const losses = margins('libsvm/a9a.gz', weights).map((margin) => Math.log(1 + Math.exp(-margin)));
    expect(metrics.logLoss).toBeCloseTo(mean(losses), 9);
    // Always answering "no" is right for 76%, and an exact solver for 85%.
    expect(mean(margins('libsvm/a9a.t.gz', weights).map((margin) => Number(margin > 0)))).toBeGreaterThan(
      0.84,
    );
  });
});
