import { expect, test } from 'vitest';
import { folderOf } from '../../support/data.ts';
import { runSpec } from '../../support/jobs.ts';
import { themedTexts } from '../../support/paragraph-vectors.ts';
import { python } from '../../support/python.ts';

const WRITE = `
import sys
from gensim.models import Word2Vec
words = Word2Vec([[f"sea{n}" for n in range(20)] + ["café"]], vector_size=6, min_count=1).wv
words.save_word2vec_format(sys.argv[1] + "/binary.gz", binary=True)
words.save_word2vec_format(sys.argv[1] + "/text")
words.save_word2vec_format(sys.argv[1] + "/glove", write_header=False)`;

const COMPARE = `
import json, sys, numpy as np
from gensim.models import KeyedVectors
def load(name):
    return KeyedVectors.load_word2vec_format(f"{sys.argv[1]}/{name}", binary=".bin" in name or "binary.gz" in name)
theirs = load("binary.gz")
words = [load(name) for name in ["m-binary.gz/words.bin", "m-text/words.txt", "m-glove/words.bin"]]
documents = {"m-binary.gz": load("m-binary.gz/word2vec/part-00000.bin"), "m-text": load("m-text/word2vec/part-00000.txt")}
print(json.dumps({
    "words": [len(ours) == 61 and all((ours[word] == theirs[word]).all() for word in theirs.index_to_key) for ours in words],
    "documents": [bool((ours.vectors == np.load(f"{sys.argv[1]}/{name}/documents/part-00000.npy")).all()) for name, ours in documents.items()],
    "keys": [ours.index_to_key[1] for ours in documents.values()],
}))`;

test("words locked to gensim's files come back to gensim bit for bit, and it loads the documents too", async () => {
  const rows = themedTexts(60).map((text, row) => JSON.stringify({ id: `é ${row}%`, text: `${text} café` }));
  const root = folderOf({ 'rows.jsonl': rows.join('\n') });
  await python(WRITE, root);
  for (const [wordVectors, word2vec] of [['binary.gz', 'binary'], ['text', 'text'], ['glove']]) {
    const settings = { mode: 'dm', dimensions: 6, minCount: 1, wordVectors, lockWordVectors: true, word2vec };
    const input = { uri: 'rows.jsonl', id: 'id', text: 'text' };
    await runSpec(root, {
      input,
      algorithm: { paragraphVectors: settings },
      output: { uri: `m-${wordVectors}` },
    });
  }
  expect(JSON.parse(await python(COMPARE, root))).toEqual({
    words: [true, true, true],
    documents: [true, true],
    keys: Array(2).fill('*dt_é%201%25'),
  });
});
