import { serveTraining } from '../support/ranks.mjs';
import { readShare } from '../support/read-share.mjs';

await serveTraining(async (uri, shareOf) => ({ rows: await readShare({ uri }, shareOf) }));
