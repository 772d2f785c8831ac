import { ITEM_EXTRAS, type UserFitting } from '../rating-tasks.ts';

/**
 * The normal equations of one user, whose unknowns are the vector and the bias. `system` has a row for each,
 * of which the part from the diagonal on is used, and the right-hand side in its last column.
 */
function fillSystem(task: UserFitting, user: number, system: Float64Array, terms: Float64Array): void {
  const { dimensions, offsets, items, ratings, itemRows, rates } = task;
  const width = dimensions + 2;
  system.fill(0);
  const penalty = rates[2]! + rates[4]! * (offsets[user + 1]! - offsets[user]!);
  for (let row = 0; row <= dimensions; row++) {
    system[row * width + row] = row < dimensions ? penalty : rates[3]!;
  }
  terms[dimensions] = 1;
  for (let entry = offsets[user]!; entry < offsets[user + 1]!; entry++) {
    const item = items[entry]! * (dimensions + ITEM_EXTRAS);
    for (let axis = 0; axis < dimensions; axis++) terms[axis] = itemRows[item + axis]!;
    terms[dimensions + 1] = ratings[entry]! - itemRows[item + dimensions]!;
    for (let row = 0; row <= dimensions; row++) {
      const factor = terms[row]!;
      for (let column = row; column < width; column++) {
        system[row * width + column]! += factor * terms[column]!;
      }
    }
  }
}

/** Elimination needs no pivoting, as the matrix is positive definite. */
function solve(system: Float64Array, size: number, solution: Float64Array): void {
  const width = size + 1;
  for (let pivot = 0; pivot < size; pivot++) {
    for (let row = pivot + 1; row < size; row++) {
      const factor = system[pivot * width + row]! / system[pivot * width + pivot]!;
      for (let column = row; column < width; column++) {
        system[row * width + column]! -= factor * system[pivot * width + column]!;
      }
    }
  }
  for (let row = size - 1; row >= 0; row--) {
    let rest = system[row * width + size]!;
    for (let column = row + 1; column < size; column++) {
      rest -= system[row * width + column]! * solution[column]!;
    }
    solution[row] = rest / system[row * width + row]!;
  }
}

/** Returns the error of one rating, after which the item takes a step. */
function stepItem(task: UserFitting, entry: number, userRow: Float64Array, gradient: Float64Array): number {
  const { dimensions, itemRows, rates } = task;
  const item = task.items[entry]! * (dimensions + ITEM_EXTRAS);
  const bias = item + dimensions;
  let error = task.ratings[entry]! - itemRows[bias]! - userRow[dimensions]!;
  for (let axis = 0; axis < dimensions; axis++) error -= userRow[axis]! * itemRows[item + axis]!;
  if (rates[0] === 0) return error;

  const weight = rates[1]!;
  const share = task.itemShares[task.items[entry]!]!;
  const penalty = rates[2]! * share + rates[4]!;
  let squares = 0;
  for (let axis = 0; axis < dimensions; axis++) {
    gradient[axis] = error * userRow[axis]! - penalty * itemRows[item + axis]!;
    squares += gradient[axis]! * gradient[axis]!;
  }
  itemRows[bias + 1]! += weight * squares;
  const rate = (rates[0]! * weight) / Math.sqrt(itemRows[bias + 1]!);
  for (let axis = 0; axis < dimensions; axis++) itemRows[item + axis]! += rate * gradient[axis]!;

  const biasGradient = error - rates[3]! * share * itemRows[bias]!;
  itemRows[bias + 2]! += weight * (biasGradient * biasGradient);
  itemRows[bias]! += ((rates[0]! * weight) / Math.sqrt(itemRows[bias + 2]!)) * biasGradient;
  return error;
}

export function fitUsers(task: UserFitting): void {
  const { dimensions, offsets, userRows } = task;
  const width = dimensions + 2;
  const system = new Float64Array((dimensions + 1) * width);
  const scratch = new Float64Array(width);
  for (const user of task.order) {
    const userRow = userRows.subarray(user * width, (user + 1) * width);
    fillSystem(task, user, system, scratch);
    solve(system, dimensions + 1, userRow);
    let squaredError = 0;
    for (let entry = offsets[user]!; entry < offsets[user + 1]!; entry++) {
      const error = stepItem(task, entry, userRow, scratch);
      squaredError += error * error;
    }
    userRow[dimensions + 1] = squaredError;
  }
}
