/** Knows whether anyone has awaited it, and so has been told of its failure. */
export class WatchedPromise<Value> extends Promise<Value> {
  isAwaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  /** The result never counts as an unhandled rejection. */
  static following<Value>(promise: Promise<Value>): WatchedPromise<Value> {
    const watched = new WatchedPromise<Value>((resolve, reject) => void promise.then(resolve, reject));
    watched.catch(() => {});
    watched.isAwaited = false;
    return watched;
  }

  // oxlint-disable-next-line unicorn/no-thenable -- it is a promise
  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.isAwaited = true;
    return super.then(onFulfilled, onRejected);
  }
}
