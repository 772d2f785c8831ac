import { listRows, Splash, type Row, type ScriptContext } from 'covey';

export default async function (context: ScriptContext<{ rounds: number; stepSize: number }>) {
  const { rounds, stepSize } = context.params;
  const splash = new Splash(context, listRows(context.rows));
  const weights = splash.shared.declareArray('weights', context.rows.features.dimension);
  const sign = (row: Row) => (Number(row.label) > 0 ? 1 : -1);
  const margin = (row: Row) => row.values.reduce((sum, x, at) => sum + x * weights.get(row.indices[at]), 0);
  const loss = (row: Row) => Math.log1p(Math.exp(-sign(row) * margin(row)));

  await splash.run({
    rounds,
    loss,
    process(row, { shared, weight }) {
      shared.add('seen', weight);
      const step = (weight * stepSize) / Math.sqrt(shared.get('seen'));
      const pull = (step * sign(row)) / (1 + Math.exp(sign(row) * margin(row)));
      row.values.forEach((x, at) => weights.add(row.indices[at], pull * x));
    },
  });
  const logLoss = (await splash.mapReduce(loss, (a, b) => a + b)) / context.rows.total;
  return { metrics: { logLoss }, files: { 'weights.json': JSON.stringify([...weights.toArray()]) } };
}
