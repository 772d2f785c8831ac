/** The example pipeline, and inputs for it. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parseAllDocuments } from 'yaml';
import { dataPath, projectFolder } from './folders.ts';

export const EXAMPLE = join(projectFolder, 'examples/hacker-news.yaml');
export const EXAMPLE_JOBS = parseAllDocuments(readFileSync(EXAMPLE, 'utf8')).map((document) =>
  document.toJS(),
);

/** Rows that an export holds and the first job drops: one with no id, a comment, and a score that is no number. */
const DROPPED_ROWS = [',1,5,0,No id', '1,1,,,', '2,1,many,0,No score'];

/** Two files of a table, so that two workers each have one. */
function inTwoFiles(folder, [header, ...lines]) {
  const half = Math.ceil(lines.length / 2);
  return {
    [`${folder}/0.csv`]: [header, ...lines.slice(0, half), ''].join('\n'),
    [`${folder}/1.csv`]: [header, ...lines.slice(half), ''].join('\n'),
  };
}

const linesOf = (bytes) => bytes.toString().trimEnd().split(/\r?\n/);

/** The files that the example reads, by name, with the first `count` stories. */
export function exampleInputs(count) {
  const stories = linesOf(gunzipSync(readFileSync(dataPath('hacker-news/stories.csv.gz'))));
  return {
    ...inTwoFiles('data/stories', [...stories.slice(0, count + 1), ...DROPPED_ROWS]),
    ...inTwoFiles('data/new-titles', linesOf(readFileSync(join(projectFolder, 'examples/new-titles.csv')))),
  };
}
