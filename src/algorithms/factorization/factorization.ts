import type { FactorizationSettings } from '../../api/factorization.ts';
import type { Gang } from '../../gang/gang.ts';
import { toFloat32 } from '../../kernels/floats.ts';
import { ITEM_EXTRAS } from '../../kernels/rating-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { Model, ModelFiles, RowAlgorithm, RowContext } from '../algorithm.ts';
import { lossChart } from '../findings.ts';
import { bytesOf } from '../safetensors.ts';
import { scoredRows, type Scored } from '../scoring/scorer.ts';
import { scoreValues } from '../scoring/values.ts';
import { predictRatings, readFactors, writeFactors, type Factors, type Side } from './factors.ts';
import { fit, type Fitted } from './fit.ts';
import { readRated, writeRated } from './rated.ts';
import { parseRatings, shareRatings, type Ids, type Ratings } from './ratings.ts';
import { Recommender } from './recommend.ts';

/** Keeps the model's file under 2 GiB. */
const MOST_VALUES = 500_000_000;

export const factorization: RowAlgorithm<FactorizationSettings> = {
  takes: 'rows',

  check(_settings, { hasUsers, hasItems, hasLabels }) {
    const columns = Object.entries({ user: hasUsers, item: hasItems, label: hasLabels });
    const missing = columns.filter(([, has]) => has === false).map(([role]) => `input.${role}`);
    if (missing.length === 0) return;
    throw new UserError(
      `factorization needs the columns of the user, the item and the rating. Set ${missing.join(' and ')}.`,
    );
  },

  async train(context) {
    const { settings, gang, rows, validation } = context;
    const heldOut = validation && parseRatings(validation);
    const ratings = await shareRatings(gang, rows);
    checkSize(ratings, settings.rank);
    const fitted = await fit(context, ratings);
    const factors = await gatherFactors(gang, ratings, fitted, settings.rank);
    const { scores, charts, ...validated } = await validate(context, factors, heldOut);
    const curve = lossChart({ x: 'Epoch', y: 'Training RMSE' }, { training: fitted.losses });
    const metrics = {
      users: ratings.users.size,
      items: ratings.items.size,
      trainingRmse: fitted.error * ratings.scale,
      ...validated.metrics,
    };
    const rated = await writeRated(gang, ratings, context.isValidationFromInput ? validation : undefined);
    const files = gang.rank === 0 ? { ...writeFactors(factors), ...rated } : {};
    return {
      files,
      metrics,
      findings: () => ({ scores, charts: [curve, ...charts] }),
      ignoresFeatures: true,
    };
  },

  load,
};

function checkSize({ users, items }: Ratings, dimensions: number): void {
  const most = Math.floor(MOST_VALUES / (users.size + items.size)) - 1;
  if (dimensions <= most) return;
  throw new UserError(
    `algorithm.factorization.rank can be at most ${most} for ${users.size} users and ${items.size} items.`,
  );
}

/** Undoes the standardizing. Id i has row floor(i / parts) of part i mod parts. */
function sideOf(
  ids: Ids,
  parts: Float64Array[],
  shape: { dimensions: number; width: number; scale: number },
): Side {
  const { dimensions, width, scale } = shape;
  const vectorScale = Math.sqrt(scale);
  const vectors = new Float32Array(ids.size * dimensions);
  const biases = new Float32Array(ids.size);
  for (let id = 0; id < ids.size; id++) {
    const rows = parts[id % parts.length]!;
    const row = Math.floor(id / parts.length) * width;
    for (let axis = 0; axis < dimensions; axis++) {
      vectors[id * dimensions + axis] = vectorScale * rows[row + axis]!;
    }
    biases[id] = scale * rows[row + dimensions]!;
  }
  return { ids, vectors, biases };
}

async function gatherFactors(
  gang: Gang,
  ratings: Ratings,
  fitted: Fitted,
  dimensions: number,
): Promise<Factors> {
  const { users, items, mean, scale } = ratings;
  const gathered = await gang.allGather(bytesOf(fitted.userRows));
  const userRows = gathered.map(
    (bytes) => new Float64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8),
  );
  return {
    dimensions,
    mean,
    user: sideOf(users, userRows, { dimensions, scale, width: dimensions + 2 }),
    item: sideOf(items, [fitted.itemRows], { dimensions, scale, width: dimensions + ITEM_EXTRAS }),
  };
}

/** Without validation rows, the report goes by a sample of the training rows. */
async function validate(
  { gang, warn, rows: training, validation }: RowContext<FactorizationSettings>,
  factors: Factors,
  heldOut: Float64Array | undefined,
): Promise<Scored> {
  const { rows, measuredOn } = scoredRows(training, validation);
  const truth = {
    gang,
    rows,
    measuredOn,
    targets: heldOut ?? parseRatings(rows),
    trainingMean: factors.mean,
  };
  const findings = await scoreValues(truth, predictRatings(factors, rows));
  if (!validation) return { ...findings, metrics: {} };

  const isUnknown = (user: string, row: number) =>
    !factors.user.ids.has(user) || !factors.item.ids.has(rows.items![row]!);
  const unknownPairs = Float64Array.of(rows.users?.filter(isUnknown).length ?? 0);
  await gang.allReduce(unknownPairs);
  const { value: rmse, baseline } = findings.scores[0]!;
  if (rmse > baseline!.value) {
    warn(
      'The model predicts the validation ratings worse than the mean rating does. ' +
        'In algorithm.factorization, raise regularization or lower stepSize.',
    );
  }
  return { ...findings, metrics: { rmse, unknownPairs: unknownPairs[0]! } };
}

function load(files: ModelFiles): Model {
  const factors = readFactors(files);
  const { dimensions, mean, user, item } = factors;
  let recommender: Recommender | undefined;
  return {
    inputDimension: undefined,
    describe: () => ({ rank: dimensions, users: user.ids.size, items: item.ids.size, meanRating: mean }),
    apply: (batch) => [
      { name: 'prediction', values: Float32Array.from(predictRatings(factors, batch), toFloat32) },
    ],
    recommend(users, count) {
      recommender ??= new Recommender(factors, readRated(files, user.ids.size));
      return recommender.recommend(users, count);
    },
  };
}
