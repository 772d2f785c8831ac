import { serveTraining } from '../support/ranks.mjs';
import { readShare } from '../support/read-share.mjs';

await serveTraining(async (folder, shareOf) => {
  const read = (name) =>
    readShare(
      { uri: `${folder}/${name}-images-idx3-ubyte.gz`, labelsUri: `${folder}/${name}-labels-idx1-ubyte.gz` },
      shareOf,
    );
  return { rows: await read('train'), validation: await read('t10k') };
});
