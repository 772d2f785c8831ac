import { readShare } from '../support/read-share.mjs';

/** The stories whose id mod 10 meets a condition, such as `< 7`. */
export function readTitles(uri, condition, shareOf) {
  return readShare({ uri, where: `id::BIGINT % 10 ${condition}`, label: { sql: 'ln(score + 1)' } }, shareOf);
}
