/** Lines that each start with `prefix`, and hold as many words as fit in `width`. A longer word is not broken. */
export function filledLines(words: string[], prefix: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of words) {
    if (lines.length > 0 && lines.at(-1)!.length + 1 + word.length <= width) {
      lines[lines.length - 1] += ` ${word}`;
    } else {
      lines.push(prefix + word);
    }
  }
  return lines;
}
