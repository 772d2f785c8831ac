import type { ChangeSearch } from '../kernels.ts';

export function findChanges({ values, base, indices, amounts, count }: ChangeSearch): void {
  let found = 0;
  for (let index = 0; index < values.length; index++) {
    indices[found] = index;
    if (values[index] !== base[index]) amounts[found++] = values[index]! - base[index]!;
  }
  count[0] = found;
}
