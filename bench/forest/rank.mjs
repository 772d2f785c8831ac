import { serveTraining } from '../support/ranks.mjs';
import { readTitles } from './titles.mjs';

await serveTraining(async (uri, shareOf) => ({ rows: await readTitles(uri, '< 7', shareOf) }));
