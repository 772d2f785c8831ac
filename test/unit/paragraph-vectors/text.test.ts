import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { huffmanParentsOf, noiseTableOf } from '../../../src/algorithms/paragraph-vectors/frequencies.ts';
import { openTokenizer } from '../../../src/algorithms/paragraph-vectors/tokenizer.ts';
import { WordCounter } from '../../../src/algorithms/paragraph-vectors/vocabulary.ts';
import { WordTable } from '../../../src/algorithms/paragraph-vectors/word-table.ts';
import { readWord2vec, writeWord2vec } from '../../../src/algorithms/paragraph-vectors/word2vec-file.ts';
import { wordsOf } from '../../../src/algorithms/words.ts';
import { collect } from '../../support/data.ts';

describe('the tokenizer', () => {
  test.each([
    [{}, 'Ask HN: C++ in 2020?', 'ask hn c in 2020'],
    [{ keepCase: true, keepPunctuation: true }, 'Ask HN: C++ 🎉', 'Ask HN : C + + 🎉'],
    [{}, 'Привет, ＭＩＲ! नमस्ते مرحبا', 'привет mir नमस्ते مرحبا'],
    [{}, '我们喜欢学习', '我们 喜欢 学习'],
    [{}, `a ${'x'.repeat(101)} b`, 'a b'],
    [{ stripHtml: true }, '<p>caf&eacute; un<b>real</b><p><a href="x>y">it&#x27;s</a>', 'café unreal it s'],
    [{ stripHtml: true }, '1 < 2 &lt;p&gt; <!-- no --><script>x<y</script>end <style>cut off', '1 2 p end'],
    [{ stripHtml: true }, "<a title='x>y' lang=en>one</a> <p class=it's>two", 'one two'],
  ])('with %j cuts %s', async (settings, text, words) => {
    expect((await openTokenizer(settings)).words(text).join(' ')).toBe(words);
  });

  test.each([{}, { keepCase: true, keepPunctuation: true }])(
    'cuts plain text as any other, with %j',
    async (rules) => {
      const { words } = await openTokenizer(rules);
      const unit = fc.oneof(
        fc.string({ unit: 'grapheme-ascii' }),
        fc.constantFrom('\t', '\n', '–', '—', '‘', '’', '“', '”'),
      );
      fc.assert(
        fc.property(fc.string({ unit, maxLength: 8 }), (text) => {
          expect(words(text)).toEqual(wordsOf(text, rules));
        }),
      );
    },
  );

  test.each(['<a ', '<a "', '<!--', '<script '])('gets through 200,000 unclosed %s', async (start) => {
    expect((await openTokenizer({ stripHtml: true })).words(`word ${start.repeat(200_000)}`)[0]).toBe('word');
  });

  test.each([
    ['a tag', `<img src=data:${'b'.repeat(9e6)}>`],
    ['a run of letters', 'я'.repeat(9e6)],
  ])('passes over %s of nine million characters', async (_, long) => {
    const { words } = await openTokenizer({ stripHtml: true });
    expect(words(`first ${long} last`)).toEqual(['first', 'last']);
  });
});

test('a table finds each of many words, within a text too, and no other', () => {
  const words = Array.from({ length: 5000 }, (_, index) => `𝒳é${index}`);
  const table = new WordTable(words);
  expect(words.map((word) => table.find(` ${word} `, 1, word.length + 1))).toEqual([...words.keys()]);
  expect([table.find('𝒳é'), table.find('𝒳é5000'), table.words()]).toEqual([-1, -1, words]);
});

test('a full counter forgets rare words and keeps the frequent one', () => {
  const counter = new WordCounter(100);
  for (let index = 0; index < 2000; index++) {
    for (const word of ['often', `once${index}`]) counter.add(word, 0, word.length, 1);
  }
  const { words, counts } = counter.vocabulary;
  expect([words[0], counts[0], words.length <= 100]).toEqual(['often', 2000, true]);
});

test('noise words are drawn in proportion to count^0.75', () => {
  const table = noiseTableOf([10_000, 256, 81, 16, 1]);
  const odds = [0, 0, 0, 0, 0];
  for (const slot of odds.keys()) {
    odds[slot] += table[2 * slot] / 2 ** 32 / 5;
    odds[table[2 * slot + 1]] += (1 - table[2 * slot] / 2 ** 32) / 5;
  }
  expect(odds).toEqual([1000, 64, 27, 8, 1].map((weight) => expect.closeTo(weight / 1100, 6)));
});

test("the tree has the code lengths of the textbook's Huffman example", () => {
  const counts = [45, 16, 13, 12, 9, 5];
  const parents = huffmanParentsOf(counts);
  const depthOf = (node) => (node === parents.length ? 0 : 1 + depthOf(counts.length + (parents[node] >> 1)));
  expect([...counts.keys()].map(depthOf)).toEqual([1, 3, 3, 3, 4, 4]);
});

describe('a file of word vectors', () => {
  async function read(content) {
    const found = [];
    const bytes = Buffer.from(content);
    const chunks = [bytes.subarray(0, 7), bytes.subarray(7)];
    for await (const entries of readWord2vec({ uri: 'v', read: () => chunks })) {
      for (const { key, vector } of entries) found.push([key, ...vector()]);
    }
    return found;
  }

  test.each([
    ['GloVe', 'the 1 2\n. . . 3 4e0\n'],
    ['text with a mark, CRLF and spaces at the end', '\ufeff2 2\r\nthe 1.0 2.0 \r\n. . . 3 4 \r\n\r\n'],
    ['tabs and no last line end', 'the\t1\t2\n. . .\t3\t4'],
  ])('is read as %s', async (_form, content) => {
    expect(await read(content)).toEqual([
      ['the', 1, 2],
      ['. . .', 3, 4],
    ]);
  });

  test.each(['binary', 'text'])('comes back exactly from the %s form', async (form) => {
    // The bytes of the first value are a space and line feeds.
    const values = Float32Array.of(
      new Float32Array(Uint8Array.of(32, 10, 10, 63).buffer)[0],
      1 / 3,
      -1e-30,
      7,
    );
    const written = await collect(
      writeWord2vec(form, { count: 2, dimensions: 2 }, [{ keys: ['é', '1'], values }]),
    );
    expect(await read(Buffer.concat(written))).toEqual([
      ['é', ...values.subarray(0, 2)],
      ['1', ...values.subarray(2)],
    ]);
  });

  test.each([
    ['', 'starts with neither'],
    ['only words here\n', 'starts with neither'],
    ['3 2\na 1 2\n', 'has 1 of the 3 vectors'],
    ['a 1 2\nb 1\n', 'entry 2 has 1 numbers, not 2'],
    ['a 1 2\nb 1 nan\n', '"b" holds what is not a finite number'],
    [`a 1 2\n${'b'.repeat(2 ** 21)}`, 'over 1 MiB'],
  ])('is refused: case %#', async (content, problem) => {
    await expect(read(content)).rejects.toThrow(problem);
  });
});
