import { downpour, type Row, type ScriptContext } from 'covey';

/** Logistic regression by Downpour, with AdaGrad as the descent. */
export default async function (context: ScriptContext<{ epochs: number; stepSize: number }>) {
  const { epochs, stepSize } = context.params;
  const { dimension } = context.rows.features;
  const { weights } = await downpour(context, {
    model: { weights: new Float64Array(dimension), squares: new Float64Array(dimension) },
    epochs,
    partitionRows: 500,
    gradient(model, rows: Row[]) {
      const gradient = new Float64Array(dimension);
      for (const { indices, values, label } of rows) {
        const margin = values.reduce((sum, value, entry) => sum + value * model.weights[indices[entry]], 0);
        const slope = 1 / (1 + Math.exp(-margin)) - (Number(label) > 0 ? 1 : 0);
        values.forEach((value, entry) => (gradient[indices[entry]] += slope * value));
      }
      return gradient;
    },
    descent(model, gradient) {
      gradient.forEach((slope, feature) => {
        model.squares[feature] += slope ** 2;
        model.weights[feature] -= (stepSize * slope) / (1e-6 + Math.sqrt(model.squares[feature]));
      });
    },
  });
  return { files: { 'weights.json': JSON.stringify([...weights]) } };
}
