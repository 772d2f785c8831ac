/** Synchronous training: the ranks sum their gradients, and each takes the same step. */
import { deserialize, serialize } from 'node:v8';
import { allGatherJson } from '../../gang/json.ts';
import { alignedCopy } from '../../kernels/aligned.ts';
import { apportion, orderOf } from './batches.ts';
import { addEpoch, divergence, emptyHistory, hasLostPatience, type History } from './history.ts';
import { Learner, sumOfTallies, type LossTally } from './learner.ts';
import { descend, optimizerOf, scheduleOf } from './optimizer.ts';
import type { Fit, NeuralContext, Training } from './training.ts';

/** Each offer of a checkpoint makes the ranks meet. */
const STEPS_PER_OFFER = 8;
const POINTS_IN_CURVE = 100;

/** The same on every rank, and all that a checkpoint needs. */
interface State {
  step: number;
  weights: Float32Array;
  means: Float32Array;
  squares: Float32Array;
  /** Only with `patience`. */
  bestWeights?: Float32Array;
  history: History;
  /** Since the epoch began, and since the last point of the curve. */
  epochLoss: LossTally;
  recentLoss: LossTally;
}

export async function trainInStep(context: NeuralContext, training: Training): Promise<Fit> {
  const { settings, gang, checkpoints } = context;
  const state = await sharedState(context, training);
  const run = new Run(context, training, state, await allGatherJson(gang, training.examples.count));
  while (state.step < training.timetable.steps && !hasLostPatience(state.history, settings)) {
    await run.takeStep();
    if (state.step % STEPS_PER_OFFER > 0) continue;
    await checkpoints.save(() => (gang.rank === 0 ? serialize(state) : new Uint8Array()));
  }
  return { weights: state.bestWeights ?? state.weights, history: state.history };
}

/** Rank 0's checkpoint, or else its starting weights. */
async function sharedState(
  { gang, checkpoints, settings }: NeuralContext,
  training: Training,
): Promise<State> {
  function firstState(): State {
    const { trained } = training.blueprint.plan.ends;
    return {
      step: 0,
      weights: training.start(),
      means: new Float32Array(trained),
      squares: new Float32Array(optimizerOf(settings).sgd ? 0 : trained),
      history: emptyHistory(),
      epochLoss: [0, 0],
      recentLoss: [0, 0],
    };
  }
  const saved = await checkpoints.restore();
  const bytes = await gang.broadcast(gang.rank === 0 ? (saved ?? serialize(firstState())) : undefined);
  const state = deserialize(bytes) as State;
  // These are views of the bytes, which other ranks may share.
  return {
    ...state,
    weights: alignedCopy(state.weights),
    means: alignedCopy(state.means),
    squares: alignedCopy(state.squares),
  };
}

class Run {
  readonly #context: NeuralContext;
  readonly #training: Training;
  readonly #state: State;
  /** Each rank's rows. */
  readonly #counts: number[];
  readonly #learner: Learner;
  readonly #optimizer;
  readonly #sizeOfStep;
  /** Of this rank's rows, in the current epoch. */
  #order: Uint32Array | undefined;

  constructor(context: NeuralContext, training: Training, state: State, counts: number[]) {
    this.#context = context;
    this.#training = training;
    this.#state = state;
    this.#counts = counts;
    this.#optimizer = optimizerOf(context.settings);
    this.#sizeOfStep = scheduleOf(context.settings, training.timetable);
    let mostRows = 1;
    for (let step = 0; step < Math.min(training.timetable.steps, training.timetable.stepsPerEpoch); step++) {
      const [first, end] = this.#ownRowsOf(step);
      mostRows = Math.max(mostRows, end - first);
    }
    this.#learner = new Learner(training.blueprint, state.weights, mostRows);
  }

  async takeStep(): Promise<void> {
    const { gang, settings, rows, progress } = this.#context;
    const { timetable, lossFactor } = this.#training;
    const state = this.#state;
    const [epoch, inEpoch] = [
      Math.floor(state.step / timetable.stepsPerEpoch),
      state.step % timetable.stepsPerEpoch,
    ];
    const totalRows = Math.min(settings.batchSize, rows.total - inEpoch * settings.batchSize);
    const random = this.#context.random.fork(`neural rank ${gang.rank}`);
    this.#order ??= orderOf(rows.count, settings.shuffle ? random.fork(`epoch ${epoch}`) : undefined);
    await this.#learner.learn({
      examples: this.#training.examples,
      places: this.#order.subarray(...this.#ownRowsOf(inEpoch)),
      totalRows,
      random: random.fork(state.step),
      pool: (sums) => this.#sumOverRanks(sums),
    });
    const { gradient } = this.#learner;
    await this.#sumOverRanks(gradient);
    const loss = gradient.at(-1)!;
    if (!Number.isFinite(loss)) throw divergence(state.step + 1);

    descend(this.#optimizer, {
      weights: state.weights.subarray(0, state.means.length),
      gradient: gradient.subarray(0, -1),
      means: state.means,
      squares: state.squares,
      stepSize: this.#sizeOfStep(state.step),
      step: ++state.step,
    });
    await this.#record([loss * totalRows, totalRows]);
    const rowsDone = epoch * rows.total + inEpoch * settings.batchSize + totalRows;
    const shownLoss = state.history.training.at(-1)?.[1] ?? loss;
    progress('training', state.step / timetable.steps, { loss: shownLoss * lossFactor, rows: rowsDone });
  }

  /** Where this rank's part of an epoch's step lies in its order. */
  #ownRowsOf(step: number): [first: number, end: number] {
    const { settings, gang } = this.#context;
    const before = (steps: number) => apportion(this.#counts, steps * settings.batchSize)[gang.rank]!;
    return [before(step), before(step + 1)];
  }

  async #sumOverRanks(values: Float32Array | Float64Array): Promise<void> {
    if (this.#context.gang.size > 1) await this.#context.gang.allReduce(values);
  }

  async #record(loss: LossTally): Promise<void> {
    const { timetable, validation } = this.#training;
    const state = this.#state;
    state.epochLoss = sumOfTallies([state.epochLoss, loss]);
    state.recentLoss = sumOfTallies([state.recentLoss, loss]);
    const endsEpoch = state.step % timetable.stepsPerEpoch === 0 || state.step === timetable.steps;
    const stepsPerPoint = Math.ceil(timetable.steps / POINTS_IN_CURVE);
    if (endsEpoch || (state.step % timetable.stepsPerEpoch) % stepsPerPoint === 0) {
      state.history.training.push([state.step, state.recentLoss[0] / state.recentLoss[1]]);
      state.recentLoss = [0, 0];
    }
    if (!endsEpoch) return;

    const heldOut = validation && Float64Array.from(this.#learner.evaluate(validation));
    if (heldOut) await this.#sumOverRanks(heldOut);
    const isBest = addEpoch(
      state.history,
      state.step,
      state.epochLoss,
      heldOut && [heldOut[0]!, heldOut[1]!],
    );
    if (isBest && this.#context.settings.patience) state.bestWeights = state.weights.slice();
    state.epochLoss = [0, 0];
    this.#order = undefined;
  }
}
