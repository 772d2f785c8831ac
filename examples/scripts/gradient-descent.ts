import { listRows, type Row, type ScriptContext } from 'covey';

/** Logistic regression. In each round the ranks sum their gradients on the servers, and rank 0 takes the step there. */
export default async function (context: ScriptContext<{ rounds: number; stepSize: number }>) {
  const { rows, gang, params, checkpoints, progress, parameterServer } = context;
  const weights = await parameterServer!.vector('weights', { dimension: rows.features.dimension });
  const ownRows = listRows(rows);
  const saved = await checkpoints.restore();

  for (let round = saved ? Number(Buffer.from(saved).toString()) : 0; round < params.rounds; round++) {
    const gradient = await weights.duplicate(`gradient-${round}`);
    await gradient.increment(gradientOf(ownRows, await weights.pull()));
    await gang.barrier();
    if (gang.rank === 0) {
      await weights.axpy(-params.stepSize / rows.total, gradient);
      await gradient.destroy();
    }
    await gang.barrier();
    await checkpoints.save(() => Buffer.from(String(round + 1)));
    progress('descending', (round + 1) / params.rounds);
  }
  return { files: { 'weights.json': JSON.stringify([...(await weights.pull())]) } };
}

function gradientOf(rows: Row[], weights: Float64Array): Float64Array {
  const gradient = new Float64Array(weights.length);
  for (const { indices, values, label } of rows) {
    const sign = Number(label) > 0 ? 1 : -1;
    const margin = values.reduce((sum, value, entry) => sum + value * weights[indices[entry]], 0);
    const slope = (1 / (1 + Math.exp(-sign * margin)) - 1) * sign;
    values.forEach((value, entry) => (gradient[indices[entry]] += slope * value));
  }
  return gradient;
}
