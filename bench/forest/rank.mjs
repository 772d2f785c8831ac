import { serveTraining } from '../support/ranks.mjs';
import { readShare } from '../support/read-share.mjs';

await serveTraining(async (uri, shareOf) => {
  const read = (where) => readShare({ uri, where, label: { sql: 'ln(score + 1)' } }, shareOf);
  return { rows: await read('id::BIGINT % 10 < 7'), validation: await read('id::BIGINT % 10 >= 7') };
});
