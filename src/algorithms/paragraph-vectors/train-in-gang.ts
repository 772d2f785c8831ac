/** Training in rounds: each rank works on its own documents, then all add up their changes to the shared rows. */
import { deserialize, serialize } from 'node:v8';
import { kernels } from '../../kernels/choose-kernels.ts';
import { orderOf } from '../splash/schedule.ts';
import { floatsIn, textsIn } from './corpus.ts';
import { kernelSeed, matricesOf } from './network.ts';
import { SharedRows } from './shared-rows.ts';
import { meanLoss, roundsPerEpoch, type Training } from './training.ts';

interface Position {
  round: number;
  /** This rank's loss and predictions in the epoch so far. */
  loss: Float64Array;
  epochLosses: number[];
}

/** Leaves the result in the network and the corpus, and returns the mean loss per word of each epoch. */
export async function trainInGang(training: Training): Promise<number[]> {
  const { context, network, corpus } = training;
  const { settings, gang, checkpoints } = context;
  const shared = Object.values(matricesOf(network)).map((matrix) => new SharedRows(gang, matrix));
  const position = (await restore(training, shared)) ?? {
    round: 0,
    loss: new Float64Array(2),
    epochLosses: [],
  };
  function* state(): Iterable<Uint8Array> {
    yield serialize(position);
    for (const matrix of shared) yield matrix.ownRows();
    for (const chunk of corpus.chunks) yield chunk.vectors.read();
  }
  const rounds = roundsPerEpoch(training);
  while (position.round < settings.epochs * rounds) {
    trainRound(training, position, rounds);
    for (const matrix of shared) await matrix.merge();
    if (++position.round % rounds === 0) {
      await gang.allReduce(position.loss);
      position.epochLosses.push(meanLoss(position.loss));
      position.loss.fill(0);
    }
    await checkpoints.save(state);
  }
  return position.epochLosses;
}

async function restore({ context, corpus }: Training, shared: SharedRows[]): Promise<Position | undefined> {
  const pieces = (await context.checkpoints.restore())?.[Symbol.asyncIterator]();
  if (!pieces) return undefined;
  const nextPiece = async () => (await pieces.next()).value as Uint8Array;
  const position = deserialize(await nextPiece()) as Position;
  for (const matrix of shared) await matrix.restore(await nextPiece());
  for (const chunk of corpus.chunks) {
    const saved = await nextPiece();
    chunk.vectors.update((bytes) => bytes.set(saved));
  }
  return position;
}

/** An epoch lines up the rank's documents in a random order, and a round takes an even stretch of that line. */
function trainRound(
  { context, network, corpus, totals, stepSize }: Training,
  position: Position,
  rounds: number,
): void {
  const { settings, gang, progress } = context;
  const epoch = Math.floor(position.round / rounds);
  const random = context.random.fork(`epoch ${epoch} of rank ${gang.rank}`);
  const edge = (round: number) => Math.floor((corpus.documents * round) / rounds);
  const [roundStart, roundEnd] = [edge(position.round % rounds), edge((position.round % rounds) + 1)];
  const shareAt = (place: number) => (epoch + place / corpus.documents) / settings.epochs;
  let chunkEnd = 0;
  for (const index of orderOf(corpus.chunks.length, random.fork('chunks'))) {
    const chunk = corpus.chunks[index]!;
    const chunkStart = chunkEnd;
    chunkEnd += chunk.documents;
    const [start, end] = [Math.max(roundStart, chunkStart), Math.min(roundEnd, chunkEnd)];
    if (start >= end) continue;
    const rows = Math.round(shareAt(start) * settings.epochs * totals.documents);
    progress('training', shareAt(start), { loss: position.epochLosses.at(-1), rows });
    const { offsets, words } = textsIn(chunk.texts.read(), chunk.documents);
    chunk.vectors.update((bytes) =>
      kernels().fitParagraphs({
        ...network,
        offsets,
        words,
        vectors: floatsIn(bytes),
        order: orderOf(chunk.documents, random.fork(index)).subarray(start - chunkStart, end - chunkStart),
        inferencePasses: 0,
        seed: kernelSeed(random, start),
        firstStep: stepSize * (1 - shareAt(start)),
        lastStep: stepSize * (1 - shareAt(end)),
        loss: position.loss,
      }),
    );
  }
}
