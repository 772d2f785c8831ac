/** A column by name, or a computed value. */
export type FeatureSource = string | { sql: string };

export type EncodedFeature = { source: FeatureSource } & (
  | { kind: 'number'; /** What a missing value becomes; null makes it a bad row. */ fill: number | null }
  | {
      kind: 'category';
      /** One feature each. Any other value, and a missing one, sets none. */ categories: string[];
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
  return feature.kind === 'category' ? feature.categories.length : feature.width;
}

export function encodedDimension({ features }: FeatureEncoding): number {
  return features.reduce((sum, feature) => sum + featureWidth(feature), 0);
}
