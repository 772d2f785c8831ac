import { buffer } from 'node:stream/consumers';
import { chooseAlgorithm } from '../../src/algorithms/registry.ts';
import { algorithmSpec } from '../../src/api/algorithms.ts';
import { sliceRows } from '../../src/data/row-slices.ts';
import { emptyFeatures } from '../../src/data/rows.ts';
import { Spill } from '../../src/data/spill.ts';
import { onSplashRanks } from './splash.ts';

/** A batch of text columns, such as `{ texts }`. */
export function batchOf(columns) {
  const count = Object.values(columns)[0].length;
  return {
    count,
    positions: new Float64Array(count).map((_, row) => row),
    features: emptyFeatures(0),
    ...columns,
  };
}

export function denseBatch(rows, labels) {
  const features = { kind: 'dense', dimension: rows[0].length, values: Float32Array.from(rows.flat()) };
  return {
    count: rows.length,
    positions: Float64Array.from(rows.keys()),
    features,
    labels: labels?.map(String),
  };
}

function shareOfRows(batch, { rank, size }) {
  const [first, end] = [rank, rank + 1].map((place) => Math.floor((batch.count * place) / size));
  return { ...sliceRows(batch, first, end), first, total: batch.count };
}

/** What a StreamAlgorithm takes in place of `rows`. */
function streamOf(rows, { checkpoints }) {
  return {
    readRows: async () => ({ count: rows.count, total: rows.total, batches: () => [rows] }),
    spill: new Spill(Infinity),
    checkpoints: { stage: (_name, compute) => compute(), ...checkpoints, save: async () => {} },
  };
}

/** Trains on this thread. `saves` holds the ranks' checkpoints, and may be used again. */
export async function trainOnRows(
  spec,
  rows,
  { ranks = 1, validation, seed, saves, parameterServer, ...overrides } = {},
) {
  const { algorithm, settings } = await chooseAlgorithm(algorithmSpec.parse(spec));
  const warnings = [];
  const [modelFiles, otherFiles] = [{}, {}];
  async function saveFile(name, content, { isPartOfModel }) {
    (isPartOfModel ? modelFiles : otherFiles)[name] =
      content instanceof Uint8Array ? content : await buffer(content);
  }
  const serve = parameterServer
    ? await (await import('./served-ranks.ts')).servedRanks(ranks)
    : (context, program) => program(context);
  const train = (context) =>
    serve(
      {
        ...context,
        settings,
        saveFile,
        rows: shareOfRows(rows, context.gang),
        validation: validation && shareOfRows(validation, context.gang),
        ...(algorithm.takes === 'stream' && streamOf(shareOfRows(rows, context.gang), context)),
        warn: (message) => warnings.push(message),
        ...overrides,
      },
      (whole) => algorithm.train(whole),
    );
  const [result] = await onSplashRanks(ranks, train, { seed, saves });
  const files = { ...result.files, ...modelFiles };
  return { ...result, files, otherFiles, warnings, model: await algorithm.load(files) };
}

/** Trains until `share` of the work is done, fails there, and trains again from the checkpoints. */
export async function trainWithLoss(spec, rows, { share, ...options }) {
  const saves = [];
  const failAtShare = (_stage, done) => {
    if (done > share) throw new Error('The rank is lost.');
  };
  const loss = await trainOnRows(spec, rows, { ...options, saves, progress: failAtShare }).catch(
    (error) => error,
  );
  if (loss.message !== 'The rank is lost.') throw new Error('Training was not cut off.', { cause: loss });
  let resumedAt;
  const progress = (stage, done) => {
    if (stage === 'training') resumedAt ??= done;
  };
  return { ...(await trainOnRows(spec, rows, { ...options, saves, progress })), resumedAt };
}
