/** Numbers words in the order they are added. A word is given as a stretch of a text, so finding it makes no string. */

const FIRST_CAPACITY = 1024;

export class WordTable {
  /** Pairs of a hash and the word's number plus 1, or 0 where free. At most half are in use. */
  #slots = new Int32Array(4 * FIRST_CAPACITY);
  /** Word w has the characters from starts[w] up to starts[w + 1]. */
  readonly #starts = [0];
  #characters = new Uint16Array(FIRST_CAPACITY);

  constructor(words: string[] = []) {
    for (const word of words) this.add(word);
  }

  get size(): number {
    return this.#starts.length - 1;
  }

  /** −1 for a word that was never added. */
  find(text: string, start = 0, end = text.length): number {
    const hash = hashOf(text, start, end);
    const slots = this.#slots;
    const mask = slots.length - 2;
    for (let slot = hash & mask; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      const word = slots[slot + 1]! - 1;
      if (slots[slot] === hash && this.#isSpelt(word, text, start, end)) return word;
    }
    return -1;
  }

  /** Gives the next number to a word that is not here yet. */
  add(text: string, start = 0, end = text.length): number {
    const word = this.size;
    let used = this.#starts[word]!;
    if (used + end - start > this.#characters.length) {
      const larger = new Uint16Array(2 * (used + end - start));
      larger.set(this.#characters);
      this.#characters = larger;
    }
    for (let at = start; at < end; at++) this.#characters[used++] = text.charCodeAt(at);
    this.#starts.push(used);
    if (4 * this.size > this.#slots.length) this.#growSlots();
    this.#place(hashOf(text, start, end), word + 1);
    return word;
  }

  /** In the order of their numbers. */
  words(): string[] {
    const all = Buffer.from(this.#characters.buffer).toString('utf16le', 0, 2 * this.#starts.at(-1)!);
    return this.#starts.slice(1).map((end, word) => all.slice(this.#starts[word], end));
  }

  #isSpelt(word: number, text: string, start: number, end: number): boolean {
    const shift = this.#starts[word]! - start;
    if (this.#starts[word + 1] !== end + shift) return false;
    for (let at = start; at < end; at++) {
      if (this.#characters[at + shift] !== text.charCodeAt(at)) return false;
    }
    return true;
  }

  #growSlots(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(2 * old.length);
    for (let slot = 0; slot < old.length; slot += 2) {
      if (old[slot + 1] !== 0) this.#place(old[slot]!, old[slot + 1]!);
    }
  }

  #place(hash: number, entry: number): void {
    const mask = this.#slots.length - 2;
    let slot = hash & mask;
    while (this.#slots[slot + 1] !== 0) slot = (slot + 2) & mask;
    this.#slots[slot] = hash;
    this.#slots[slot + 1] = entry;
  }
}

/** FNV-1a, with its better high bits folded into the low ones. */
export function hashOf(text: string, start = 0, end = text.length): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash ^ (hash >>> 16);
}
