import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { projectFolder } from '../../support/folders.ts';
import { PAGES, proseOf } from '../../support/manual.ts';

/** Links and images that stay in the project, with paths from its top. */
function linksIn(page) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/(?<=\]\(|<img src=")[^)"\s]+/g)]
    .map(([target]) => target)
    .filter((target) => !target.startsWith('https://'))
    .map((target) => {
      const [path, anchor] = target.split('#');
      return { target, path: path ? join(dirname(page), path) : page, anchor };
    });
}

/** As GitHub makes them from headings. */
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function leadsSomewhere({ path, anchor }) {
  return existsSync(join(projectFolder, path)) && (!anchor || anchorsOf(path).includes(anchor));
}

test.each(PAGES)('the links of %s lead to files and headings that exist', (page) => {
  const broken = linksIn(page).filter((link) => !leadsSomewhere(link));
  expect(broken.map(({ target }) => target)).toEqual([]);
});

test('the README links to every page', () => {
  const linked = new Set(['README.md', ...linksIn('README.md').map(({ path }) => path)]);
  expect(PAGES.filter((page) => !linked.has(page))).toEqual([]);
});
