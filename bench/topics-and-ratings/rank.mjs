// One rank's share of KOS or MovieLens, with every tenth row held out.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { emptyFeatures } from '../../dist/src/data/rows.js';
import { serveTraining } from '../support/ranks.mjs';

function readDocuments(lines) {
  const records = [];
  for (const line of lines.slice(3)) {
    const [document, word, count] = line.split(' ').map(Number);
    (records[document - 1] ??= []).push({ word: word - 1, count });
  }
  function columnsOf(documents) {
    let entries = 0;
    const offsets = Uint32Array.from([[], ...documents], (document) => (entries += document.length));
    const indices = Uint32Array.from(documents.flat(), ({ word }) => word);
    const values = Float32Array.from(documents.flat(), ({ count }) => count);
    return { features: { kind: 'sparse', dimension: Number(lines[1]), offsets, indices, values } };
  }
  return { records, columnsOf };
}

function readRatings(lines) {
  function columnsOf(ratings) {
    const [users, items, labels] = [0, 1, 2].map((column) => ratings.map((rating) => rating[column]));
    return { features: emptyFeatures(0), users, items, labels };
  }
  return { records: lines.slice(1).map((line) => line.split(',')), columnsOf };
}

await serveTraining((file, shareOf) => {
  const lines = gunzipSync(readFileSync(file)).toString().trim().split(/\r?\n/);
  const { records, columnsOf } = file.includes('docword') ? readDocuments(lines) : readRatings(lines);
  function ownPart(all) {
    const share = shareOf(all.length);
    return { ...share, ...columnsOf(all.slice(share.first, share.first + share.count)) };
  }
  return {
    rows: ownPart(records.filter((_, index) => index % 10 !== 0)),
    validation: ownPart(records.filter((_, index) => index % 10 === 0)),
  };
});
