/** Asynchronous training. An epoch is a round of tasks, and each step of a task is one update on the servers. */
import type { Random } from '../../support/random.ts';
import type { SharedParts } from '../tasks.ts';
import { orderOf } from './batches.ts';
import { addEpoch, divergence, emptyHistory, hasLostPatience, type History } from './history.ts';
import { cutIntoPieces, cutOf, examplesOfTask } from './hogwild-rows.ts';
import { Learner, sumOfTallies, type Examples, type LossTally } from './learner.ts';
import { scheduleOf } from './optimizer.ts';
import { ServerWeights } from './server-weights.ts';
import type { Fit, NeuralContext, Training } from './training.ts';

/** Enough that ranks end a round at about the same time, and that a lost worker takes little work with it. */
const TASKS_PER_RANK = 8;
const LEAST_STEPS_PER_TASK = 4;
const MOST_VALUES_PER_TASK = 2 ** 24;

interface SharedRows {
  parts: SharedParts;
  taskCount: number;
}

export async function trainHogwild(context: NeuralContext, training: Training): Promise<Fit> {
  const { settings, tasks } = context;
  const { steps, stepsPerEpoch } = training.timetable;
  const { shared, heldOut } = await shareRows(context, training);
  const weights = await ServerWeights.open(context, training);
  const rounds = new Rounds(context, training, weights);
  const { history } = rounds;
  for (let epoch = 0; epoch * stepsPerEpoch < steps && !hasLostPatience(history, settings); epoch++) {
    const loss = await rounds.train(epoch, shared);
    const heldOutLoss = heldOut && (await rounds.validate(epoch, heldOut));
    const isBest = addEpoch(history, Math.min(steps, (epoch + 1) * stepsPerEpoch), loss, heldOutLoss);
    if (isBest && settings.patience) {
      await tasks!.run({ name: `best-${epoch}`, count: 1, work: () => weights.keepAsBest() });
    }
  }
  await weights.pullFinal();
  return { weights: weights.local, history };
}

async function shareRows(context: NeuralContext, { examples, validation, timetable }: Training) {
  const { settings, gang, rows, tasks } = context;
  const leastTasks = (total: number) => Math.ceil((total * rows.features.dimension) / MOST_VALUES_PER_TASK);
  async function share(name: string, own: Examples, taskCount: number, random?: Random): Promise<SharedRows> {
    const parts = await tasks!.share(name, () => cutIntoPieces(own, { taskCount, ranks: gang.size }, random));
    return { parts, taskCount };
  }
  const { stepsPerEpoch } = timetable;
  const wanted = Math.min(TASKS_PER_RANK * gang.size, Math.ceil(stepsPerEpoch / LEAST_STEPS_PER_TASK));
  const taskCount = Math.min(stepsPerEpoch, Math.max(wanted, leastTasks(rows.total)));
  const mixing = settings.shuffle ? context.random.fork(`neural rank ${gang.rank}`) : undefined;
  const shared = await share('rows', examples, taskCount, mixing);
  if (!validation) return { shared };
  return {
    shared,
    heldOut: await share(
      'validation',
      validation,
      Math.max(gang.size, leastTasks(context.validation!.total)),
    ),
  };
}

class Rounds {
  /** Made of the tasks' results alone, so every rank has the same. */
  readonly history: History = emptyHistory();
  readonly #context: NeuralContext;
  readonly #training: Training;
  readonly #weights: ServerWeights;
  readonly #sizeOfStep;
  #learner: Learner;
  #learnerRows: number;
  #lastLoss: number | undefined;

  constructor(context: NeuralContext, training: Training, weights: ServerWeights) {
    this.#context = context;
    this.#training = training;
    this.#weights = weights;
    this.#sizeOfStep = scheduleOf(context.settings, training.timetable);
    this.#learnerRows = Math.min(context.settings.batchSize, context.rows.total);
    this.#learner = new Learner(training.blueprint, weights.local, this.#learnerRows);
  }

  async train(epoch: number, shared: SharedRows): Promise<LossTally> {
    const { steps, stepsPerEpoch } = this.#training.timetable;
    const { tasks, progress, rows } = this.#context;
    const firstStepOf = (task: number) =>
      epoch * stepsPerEpoch + cutOf(stepsPerEpoch, task, shared.taskCount);
    let count = shared.taskCount;
    while (firstStepOf(count - 1) >= steps) count--;
    const report = (task: number) => {
      const step = Math.min(steps, firstStepOf(task));
      progress('training', step / steps, {
        loss: this.#lastLoss,
        rows: Math.round((step / stepsPerEpoch) * rows.total),
      });
    };
    let finished = 0;
    const losses = await tasks!.run({
      name: `epoch-${epoch}`,
      count,
      work: (task) => {
        const place = { epoch, task, firstStep: firstStepOf(task), endStep: firstStepOf(task + 1) };
        return this.#trainOnTask(shared, place, () => report(finished));
      },
      onProgress: (done) => report((finished = done)),
    });
    for (const [task, [sum, taskRows]] of losses.entries()) {
      if (taskRows > 0) this.history.training.push([Math.min(steps, firstStepOf(task + 1)), sum / taskRows]);
    }
    return sumOfTallies(losses);
  }

  async validate(epoch: number, { parts, taskCount }: SharedRows): Promise<LossTally> {
    const work = async (task: number) => {
      const examples = await examplesOfTask(parts, { task, taskCount });
      await this.#weights.pull();
      const loss = this.#learner.evaluate(examples);
      // JSON, in which results travel, has no NaN.
      if (!Number.isFinite(loss[0])) throw divergence(this.history.training.at(-1)![0]);
      return loss;
    };
    return sumOfTallies(
      await this.#context.tasks!.run({ name: `validation-${epoch}`, count: taskCount, work }),
    );
  }

  /** Every choice follows from the epoch and the task, so a task that runs again makes the same writes in turn. */
  async #trainOnTask(
    { parts, taskCount }: SharedRows,
    { epoch, task, firstStep, endStep }: Record<'epoch' | 'task' | 'firstStep' | 'endStep', number>,
    showLife: () => void,
  ): Promise<LossTally> {
    const { shuffle, reshuffle } = this.#context.settings;
    const ofEpoch = this.#context.random.fork(`neural epoch ${epoch}`);
    const orderOfRun = (run: number) =>
      shuffle || reshuffle ? ofEpoch.fork(`run ${reshuffle ? run : 0}`) : undefined;
    const examples = await examplesOfTask(parts, { task, taskCount }, orderOfRun);
    const order = orderOf(examples.count, shuffle ? ofEpoch.fork(`task ${task}`) : undefined);
    const cut = (step: number) => cutOf(examples.count, step - firstStep, endStep - firstStep);
    const learner = this.#learnerFor(cut(firstStep + 1));

    const losses: LossTally[] = [];
    await this.#weights.pull();
    for (let step = firstStep; step < Math.min(endStep, this.#training.timetable.steps); step++) {
      const places = order.subarray(cut(step), cut(step + 1));
      if (places.length === 0) continue;
      await learner.learn({
        examples,
        places,
        totalRows: places.length,
        random: ofEpoch.fork(step),
        pool: async () => {},
      });
      const loss = learner.gradient.at(-1)!;
      if (!Number.isFinite(loss)) throw divergence(step + 1);
      await this.#weights.descend(learner.gradient.subarray(0, -1), this.#sizeOfStep(step));
      losses.push([loss * places.length, places.length]);
      showLife();
    }
    const total = sumOfTallies(losses);
    if (total[1] > 0) this.#lastLoss = (total[0] / total[1]) * this.#training.lossFactor;
    return total;
  }

  /** A task's rows are shared evenly among its steps, so a batch may be a little over `batchSize`. */
  #learnerFor(rows: number): Learner {
    if (rows > this.#learnerRows) {
      this.#learnerRows = rows;
      this.#learner = new Learner(this.#training.blueprint, this.#weights.local, rows);
    }
    return this.#learner;
  }
}
