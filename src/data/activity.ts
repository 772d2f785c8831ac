let listener: (() => void) | undefined;

/**
 * One split can take long before it gives a row or a byte. This thread's listener hears of the work meanwhile,
 * and may throw to end it.
 */
export function onActivity(next: () => void): void {
  listener = next;
}

export function noteActivity(): void {
  listener?.();
}
