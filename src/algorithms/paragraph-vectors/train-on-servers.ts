/**
 * Training in Downpour's way: a task pulls the rows that some documents need, trains, and pushes the changes.
 * The documents' vectors are on the servers too, so that any rank can take over a task.
 */
import { deserialize, serialize } from 'node:v8';
import { allGatherJson } from '../../gang/json.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import type { Matrix } from '../../ps/types.ts';
import { runEpochs } from '../downpour/epochs.ts';
import { orderOf } from '../splash/schedule.ts';
import { floatsIn, textsIn, type EncodedTexts } from './corpus.ts';
import { sumOf } from './frequencies.ts';
import { kernelSeed, matricesOf, rowsFrom } from './network.ts';
import { ServedRows } from './served-rows.ts';
import { meanLoss, roundsPerEpoch, type Training } from './training.ts';

/** Bounds the memory of a task. */
const MOST_PART_VALUES = 2 ** 22;
const NO_VALUES = new Float32Array(0);

interface Part extends EncodedTexts {
  /** The row of its first document on the servers. */
  first: number;
}

interface Served {
  weights: ServedRows[];
  documents: Matrix<'float32'>;
}

/** Leaves the result in the network and the corpus, and returns the mean loss per word of each epoch. */
export async function trainOnServers(training: Training): Promise<number[]> {
  const { context, corpus, totals } = training;
  const { gang, settings, random, spill } = context;
  const served = await openServed(training);
  if (gang.rank === 0) for (const matrix of served.weights) await matrix.sendAll();
  const first = sumOf((await allGatherJson(gang, corpus.documents)).slice(0, gang.rank));
  const cacheBytes = spill.freeBytes;
  const parts = await context.tasks!.share('documents', () => partsOf(training, first), { cacheBytes });
  await gang.barrier();

  const { epochs } = settings;
  const running = { ...context, rows: { total: totals.documents } };
  const losses = await runEpochs(
    running,
    { name: 'paragraphs', epochs, parts: parts.count, lossOf: lossOfTasks },
    async (turn, epoch) => {
      const chosen = orderOf(parts.count, random.fork(`parts of epoch ${epoch}`))[turn]!;
      const part = deserialize(await parts.read(chosen)) as Part;
      return trainPart(training, served, part, {
        task: epoch * parts.count + turn,
        of: epochs * parts.count,
      });
    },
  );

  for (const matrix of served.weights) await matrix.pullAll();
  await pullDocuments(training, served.documents, first);
  return Array.from({ length: epochs }, (_, epoch) =>
    lossOfTasks(losses.slice(epoch * parts.count, (epoch + 1) * parts.count)),
  );
}

/** Each task gives its loss and its number of predictions. */
function lossOfTasks(results: number[][]): number {
  return meanLoss([0, 1].map((entry) => sumOf(results.map((result) => result[entry]!))));
}

async function openServed({ context, network, totals }: Training): Promise<Served> {
  const servers = context.parameterServer!;
  const weights: ServedRows[] = [];
  for (const [name, matrix] of Object.entries(matricesOf(network))) {
    if (matrix.touched.length > 0) weights.push(await ServedRows.open(servers, name, matrix));
  }
  const shape = { rows: totals.documents, columns: network.stride };
  return { weights, documents: await servers.matrix('documents', { ...shape, type: 'float32' }) };
}

/** A part is about what a rank of a gang would train between two merges. */
function* partsOf(training: Training, firstOfRank: number): Iterable<Uint8Array> {
  const { corpus, network } = training;
  const partDocuments = Math.ceil(
    Math.min(corpus.documents / roundsPerEpoch(training), MOST_PART_VALUES / network.stride),
  );
  let [first, offsets, words] = [firstOfRank, [0], [] as number[]];
  function takePart(): Uint8Array {
    const part: Part = { first, offsets: new Uint32Array(offsets), words: new Uint32Array(words) };
    [first, offsets, words] = [first + offsets.length - 1, [0], []];
    return serialize(part);
  }
  for (const chunk of corpus.chunks) {
    const texts = textsIn(chunk.texts.read(), chunk.documents);
    for (let document = 0; document < chunk.documents; document++) {
      for (const word of texts.words.subarray(texts.offsets[document], texts.offsets[document + 1])) {
        words.push(word);
      }
      offsets.push(words.length);
      if (offsets.length > partDocuments || words.length >= MOST_PART_VALUES) yield takePart();
    }
  }
  if (offsets.length > 1) yield takePart();
}

/** Returns the loss and the number of predictions. */
async function trainPart(
  { context, network, stepSize }: Training,
  served: Served,
  { first, offsets, words }: Part,
  { task, of: taskCount }: { task: number; of: number },
): Promise<number[]> {
  const random = context.random.fork(`task ${task}`);
  const rows = rowsFrom(first, offsets.length - 1);
  const fitting = {
    ...network,
    offsets,
    words,
    order: orderOf(rows.length, random.fork('order')),
    inferencePasses: 0,
    seed: kernelSeed(random, 0),
    firstStep: stepSize * (1 - task / taskCount),
    lastStep: stepSize * (1 - (task + 1) / taskCount),
  };
  // The same draws with no vectors tell which rows the task will need.
  for (const { touched } of Object.values(matricesOf(network))) touched.fill(0);
  const withoutVectors = { stride: 0, vectors: NO_VALUES, wordVectors: NO_VALUES, outputs: NO_VALUES };
  kernels().fitParagraphs({ ...fitting, ...withoutVectors, loss: new Float64Array(2) });

  const [vectors, pushes] = await Promise.all([
    served.documents.pull({ rows }),
    Promise.all(served.weights.map((matrix) => matrix.pullTouched(context.gang.size === 1))),
  ]);
  const loss = new Float64Array(2);
  kernels().fitParagraphs({ ...fitting, vectors, loss });
  // One after the other, since a task that runs again must write in the same order.
  for (const push of pushes) await push();
  await served.documents.update(vectors, { rows });
  return [...loss];
}

async function pullDocuments(
  { context, corpus }: Training,
  documents: Matrix<'float32'>,
  first: number,
): Promise<void> {
  let next = first;
  for (const chunk of corpus.chunks) {
    context.progress('training', 1);
    const vectors = await documents.pull({ rows: rowsFrom(next, chunk.documents) });
    chunk.vectors.update((bytes) => floatsIn(bytes).set(vectors));
    next += chunk.documents;
  }
}
