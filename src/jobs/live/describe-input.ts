/** What a model's rows must hold, for a caller who has only the model. */
import { hasClasses, readClasses } from '../../algorithms/labels.ts';
import type { EncodedFeature } from '../../data/feature-encoding.ts';
import { checkExpression } from '../../data/sql/check-expression.ts';
import { withSession } from '../../data/sql/session.ts';
import type { ColumnTypes } from '../column-types.ts';
import type { LiveModel } from './live-model.ts';
import type { InputColumn, ModelDescription } from './types.ts';

export async function describeModel(model: LiveModel): Promise<ModelDescription> {
  const { algorithm, files } = model.saved.steps.at(-1)!;
  return {
    algorithm,
    steps: model.pipeline.describe(),
    input: await describeInput(model),
    ...(hasClasses(files) && { classes: readClasses(files) }),
  };
}

async function describeInput({ saved, pipeline }: LiveModel): Promise<ModelDescription['input']> {
  const dimension = pipeline.inputDimension;
  if (dimension === undefined) {
    const [first] = pipeline.describe();
    // An ONNX graph may take any number of values.
    if (first!.algorithm !== 'factorization') return { kind: first!.reads === 'numbers' ? 'vector' : 'text' };
    const columns = (['user', 'item'] as const).map((role): InputColumn => {
      const column = saved.columns?.[role];
      return { name: typeof column === 'string' ? column : role, kind: 'text' };
    });
    return { kind: 'columns', columns };
  }
  const features = saved.encoding?.features ?? [];
  const isOneList = features.length === 1 && 'width' in features[0]!;
  if (features.length === 0 || isOneList) return { kind: 'vector', dimension };
  return { kind: 'columns', dimension, columns: await columnsOf(features, saved.types) };
}

/** A computed feature needs the columns that its expression names. */
function columnsOf(features: EncodedFeature[], types: ColumnTypes = {}): Promise<InputColumn[]> {
  return withSession("The model's features", async (session) => {
    const columns = new Map<string, InputColumn>();
    for (const feature of features) {
      const { source } = feature;
      if (typeof source === 'string') {
        columns.set(source, columnOf(source, feature));
        continue;
      }
      for (const name of await checkExpression(session, "The model's features", source.sql)) {
        if (!columns.has(name)) columns.set(name, { name, kind: types[name] === 'text' ? 'text' : 'any' });
      }
    }
    return [...columns.values()];
  });
}

function columnOf(name: string, feature: EncodedFeature): InputColumn {
  if (feature.kind === 'number') return { name, kind: 'number', default: feature.fill ?? undefined };
  if (feature.kind === 'category') return { name, kind: 'text', categories: feature.categories };
  return { name, kind: 'list', dimension: feature.width };
}
