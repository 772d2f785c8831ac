import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../src/support/random.ts';
import { projectFolder } from './folders.ts';

export function exampleScript(name) {
  return readFileSync(join(projectFolder, 'examples/scripts', `${name}.ts`), 'utf8');
}

/** Text in three files, and its statistics as they were counted while it was made. */
export function countedDocuments(lines) {
  const random = new Random(3);
  const lengths = { a: 1, covey: 5, naïve: 5, '🐦🐦': 2, 鳥の群れ: 4 };
  const statistics = { characters: 0, lines, words: 0 };
  const files = {};
  for (let line = 0; line < lines; line++) {
    const words = Array.from({ length: 1 + random.below(12) }, () => Object.keys(lengths)[random.below(5)]);
    statistics.words += words.length;
    statistics.characters += words.reduce((sum, word) => sum + lengths[word] + 1, -1);
    const name = `documents/${line % 3}.txt`;
    files[name] = `${files[name] ?? ''}${words.join(' ')}\n`;
  }
  return { files, statistics };
}
