/**
 * Deals eigenvalues into buckets of equal size, so that their products come out alike (Ge et al., Optimized
 * Product Quantization). Returns their indices, bucket after bucket.
 */
export function allocateEigenvalues(eigenvalues: ArrayLike<number>, bucketCount: number): number[] {
  const values = Array.from(eigenvalues);
  const capacity = Math.ceil(values.length / bucketCount);
  // In units of the smallest value no logarithm is negative, so each arrival makes its bucket heavier.
  const unit = values.reduce((least, value) => Math.min(least, Math.abs(value) || least), Infinity);
  const buckets = Array.from({ length: bucketCount }, () => ({ indices: [] as number[], weight: 0 }));
  const largestFirst = [...values.keys()].toSorted(
    (left, right) => values[right]! - values[left]! || right - left,
  );
  for (const index of largestFirst) {
    const lightest = buckets
      .filter((bucket) => bucket.indices.length < capacity)
      .reduce((best, bucket) => (bucket.weight < best.weight ? bucket : best));
    lightest.indices.push(index);
    lightest.weight += Math.log2(Math.abs(values[index]!) / unit);
  }
  return buckets.flatMap((bucket) => bucket.indices);
}
