/** What a forest knows of its features beyond their values. */
import { featureWidth, type FeatureEncoding } from '../../data/feature-encoding.ts';

export interface Columns {
  names: string[];
  /** Per feature: how many categories it has, or 0 for a number. */
  categoryCounts: Int32Array;
}

/** With no encoding, the features are the entries of one vector. */
export function columnsOf(encoding: FeatureEncoding | undefined, dimension: number): Columns {
  const features = encoding?.features ?? [{ source: 'features', kind: 'list', width: dimension }];
  const columns = features.flatMap((feature) => {
    const name = typeof feature.source === 'string' ? feature.source : feature.source.sql;
    if (feature.kind === 'number') return { name, categories: 0 };
    if (feature.kind === 'category') return { name, categories: feature.categories.length };
    return Array.from({ length: featureWidth(feature) }, (_, index) => ({
      name: `${name}[${index}]`,
      categories: 0,
    }));
  });
  return {
    names: columns.map((column) => column.name),
    categoryCounts: Int32Array.from(columns, (column) => column.categories),
  };
}
