/** A sleep that an event can cut short, for loops that poll. A wake-up between two sleeps is not lost. */
export class WakeUp {
  #isDue = false;
  #endSleep: (() => void) | undefined;

  wake(): void {
    this.#isDue = true;
    this.#endSleep?.();
  }

  async sleep(milliseconds: number): Promise<void> {
    if (!this.#isDue) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#endSleep = resolve;
        timer = setTimeout(resolve, milliseconds);
      });
      clearTimeout(timer);
    }
    this.#isDue = false;
  }
}
