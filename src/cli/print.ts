/** Results go to standard output; all else goes to standard error. */

// Text from users' files must not steer the terminal. Line breaks and tabs are harmless.
const CONTROL_CHARACTERS = /[^\P{Cc}\n\t]/gu;

export function printable(text: string): string {
  return text.replace(
    CONTROL_CHARACTERS,
    (character) => `\\u${character.codePointAt(0)!.toString(16).padStart(4, '0')}`,
  );
}

export function printResult(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

export function printNote(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}
