/** The README and the pages under docs/. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectFolder } from './folders.ts';

const FENCED_BLOCK = /^( *)```(\w*)\n([^]*?)^\1```$/gm;

export const PAGES = [
  'README.md',
  ...readdirSync(join(projectFolder, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function readProjectFile(path) {
  return readFileSync(join(projectFolder, path), 'utf8');
}

/** A page's blocks of one language, each with its `file:line`. */
export function blocksIn(page, language) {
  const text = readProjectFile(page);
  return [...text.matchAll(FENCED_BLOCK)]
    .filter(([, , written]) => written === language)
    .map(({ 1: indent, 3: source, index }) => ({
      place: `${page}:${text.slice(0, index).split('\n').length}`,
      source: source.replace(new RegExp(`^${indent}`, 'gm'), ''),
    }));
}

export function proseOf(page) {
  return readProjectFile(page).replace(FENCED_BLOCK, '');
}
