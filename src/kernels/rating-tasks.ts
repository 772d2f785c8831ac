/** What the kernel of factorization takes. */

/** After an item's vector come its bias, and AdaGrad's sums of squared gradients for the vector and the bias. */
export const ITEM_EXTRAS = 3;

/** User u has the ratings from offsets[u] up to offsets[u + 1]. */
export interface UserRatings {
  offsets: Uint32Array;
  items: Uint32Array;
  ratings: Float32Array;
}

export interface UserFitting extends UserRatings {
  dimensions: number;
  /** The users to visit. */
  order: Uint32Array;
  /**
   * The step size (0 leaves the items alone), the weight of a visit, then the penalties:
   * of each vector, of each bias, and of a vector for each of its ratings.
   */
  rates: Float64Array;
  /** Per item: 1 / its number of ratings, which is each rating's share of the item's penalty. */
  itemShares: Float64Array;
  /** items × (dimensions + ITEM_EXTRAS). */
  itemRows: Float64Array;
  /** users × (dimensions + 2): the vector, the bias, and the user's squared error before the items moved. */
  userRows: Float64Array;
}
