import { describe, expect, test } from 'vitest';
import { timestamp } from '../../../operator/decide/clocks.ts';
import { exited, Scene, storedJob } from '../../support/operator-scenes.ts';

const TABLE = { input: { uri: 'raw' }, output: { uri: 'tables/posts' } };
const reader = (spec = {}) => new Scene({ input: { uri: 'tables/posts' }, ...spec });
const refused = exited(2, {
  outcome: 'failed',
  reason: 'InvalidInput',
  message: 'There are no input files.',
});

/** Adds a CodeJob to the scene. Gives a function that moves it to a phase, a second later. */
function addWriter(scene, spec = TABLE, name = 'convert') {
  const writer = storedJob(spec, { kind: 'CodeJob', name });
  writer.metadata.creationTimestamp = timestamp(scene.now);
  scene.others.push(writer);
  return (phase, status = {}) => {
    scene.now += 1000;
    const completionTime = ['Complete', 'Failed'].includes(phase) ? timestamp(scene.now) : undefined;
    writer.status = { phase, observedGeneration: 1, completionTime, ...status };
    return scene.pass().status;
  };
}

describe('a job whose input another job writes', () => {
  test('waits for it with no deadline, and then launches', () => {
    const scene = reader();
    const writerIs = addWriter(scene);
    expect(scene.pass().pass(1e6).status).toMatchObject({
      phase: 'Pending',
      reason: 'WaitingForInput',
      message: 'Waiting for CodeJob convert to write tables/posts.',
    });
    expect(writerIs('Complete', { observedGeneration: 0 }).reason).toBe('WaitingForInput');
    writerIs('Complete');
    expect(scene.actionTypes).toEqual(['launch']);
  });

  test.each([
    [{ input: { uri: './tables//posts/' } }, true],
    [{ input: { uri: 'tables/posts/part-*.parquet' } }, true],
    [{ input: { uri: 'in', labelsUri: 'tables/posts/part-00000.npy' } }, true],
    [{ input: { uri: 'in', through: [{ uri: 'tables/posts' }] } }, true],
    [{ input: { uri: 'in' }, algorithm: { forest: {} }, validation: { uri: 'tables/posts' } }, true],
    [{ input: { uri: 'tables/posts-2' } }, false],
    [{ input: { uri: 'tables' } }, false],
    [{ input: { uri: '/tables/posts' } }, false],
    [{ input: { uri: 'ftp://tables/posts' } }, false],
    [{ storage: { secretName: 'another-root' } }, false],
  ])('with %j waits: %s', (spec, waits) => {
    const scene = reader(spec);
    expect(addWriter(scene)('Running').reason).toBe(waits ? 'WaitingForInput' : 'StartingWorkers');
  });

  test('fails if the writer fails, and goes on when that is mended', () => {
    const scene = reader();
    const writerIs = addWriter(scene);
    writerIs('Running');
    expect(writerIs('Failed', { message: 'No rows.' })).toMatchObject({
      phase: 'Failed',
      reason: 'InputJobFailed',
      message: 'CodeJob convert, which writes tables/posts, failed: No rows.',
    });
    expect(scene.pass(5).status.run.launch).toBe(1);
    expect(writerIs('Starting').reason).toBe('WaitingForInput');
    expect(writerIs('Complete').phase).toBe('Starting');
  });

  test('passes over a writer that failed before it began', () => {
    const scene = reader();
    const failure = { completionTime: timestamp(scene.now - 5000) };
    expect(addWriter(scene)('Failed', failure).phase).toBe('Starting');
  });

  test('gives up its starting pods for a writer that is applied just after it', () => {
    const scene = reader().launch();
    expect(addWriter(scene)('Starting').reason).toBe('WaitingForInput');
    expect(scene.actionTypes).toEqual(['deleteBatchJob']);
    expect(scene.pass().status.run.launch).toBe(2);
  });

  test('is not disturbed at work', () => {
    const scene = reader().run();
    expect(addWriter(scene)('Starting').phase).toBe('Running');
  });

  test.each([
    [60, 'Starting'],
    [86_400, 'Failed'],
  ])('having found no input, with a writer created %i s later, is %s', (seconds, phase) => {
    const scene = reader().run().finish(refused);
    expect(scene.pass(seconds).status.reason).toBe('InvalidInput');
    expect(addWriter(scene)('Complete').phase).toBe(phase);
  });

  test.each([
    [true, 'Starting'],
    [false, 'Complete'],
  ])('when complete, with overwrite %s, is %s after the writer runs again', (overwrite, phase) => {
    const scene = reader({ output: { uri: 'out', overwrite } });
    const writerIs = addWriter(scene);
    writerIs('Complete');
    expect(scene.run().finish().pass(5).status.phase).toBe('Complete');
    expect(writerIs('Running').phase).toBe('Complete');
    expect(writerIs('Complete').phase).toBe(phase);
  });

  test("when complete, is not woken by the next night's writer", () => {
    const scene = reader({ output: { uri: 'out', overwrite: true } });
    scene.run().finish().pass(86_400);
    expect(addWriter(scene)('Complete').phase).toBe('Complete');
  });

  test('that an earlier operator completed stays complete', () => {
    const scene = reader({ output: { uri: 'out', overwrite: true } });
    const writerIs = addWriter(scene);
    writerIs('Complete');
    delete scene.run().finish().status.run.launchTime;
    expect(writerIs('Complete').phase).toBe('Complete');
  });

  test.each([
    ['reads its output', { input: { uri: 'out' } }],
    ['names it', { model: { trainJob: 'job' } }],
  ])('does not wait for a writer that %s', (_name, spec) => {
    const scene = reader();
    scene.trainJobs.job = scene.job;
    expect(addWriter(scene, { ...TABLE, ...spec })('Pending').phase).toBe('Starting');
  });
});
