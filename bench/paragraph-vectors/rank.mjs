// One rank's share of the titles, as raw text.
import { serveTraining } from '../support/ranks.mjs';
import { readShare } from '../support/read-share.mjs';

await serveTraining(async (uri, shareOf) => ({ rows: await readShare({ uri, text: 'title' }, shareOf) }));
