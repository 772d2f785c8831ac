/** A column by name, or a computed value. */
export type FeatureSource = string | { sql: string };

export type EncodedFeature = { source: FeatureSource } & (
  | {
      kind: 'number';
      /** What a missing value becomes; null makes it a bad row. */ fill: number | null;
      /** A missing value becomes NaN instead. */ keepsMissing?: true;
    }
  | {
      kind: 'category';
      /** One feature each. Any other value, and a missing one, sets none. */ categories: string[];
      /** One feature instead: the index of the category, or NaN. */ asIndex?: true;
    }
  | { kind: 'list'; width: number }
  | { kind: 'sparse'; width: number }
);

/** How columns became a model's features, in order. It is saved with the model, as JSON. */
export interface FeatureEncoding {
  features: EncodedFeature[];
}

export function featureWidth(feature: EncodedFeature): number {
  if (feature.kind === 'number') return 1;
  if (feature.kind !== 'category') return feature.width;
  return feature.asIndex ? 1 : feature.categories.length;
}

export function encodedDimension({ features }: FeatureEncoding): number {
  return features.reduce((sum, feature) => sum + featureWidth(feature), 0);
}
