import { expect, test } from 'vitest';
import { tokenize } from '../../../src/algorithms/lda/tokenizer.ts';

test.each([
  ['English', "The fox's 3 well-known MP3s, in 2024!", ['the', 'fox', 'well', 'known', 'mp3s', 'in']],
  ['French, composed or not', "L’été, l'e\u0301te\u0301", ['été', 'été']],
  ['German with a soft hyphen', 'Stra\u00adße GRÜN', ['straße', 'grün']],
  ['Turkish', 'İstanbul istanbul', ['istanbul', 'istanbul']],
  ['Russian', 'Кошка и собака', ['кошка', 'собака']],
  ['Greek', 'ΟΔΟΣ οδος', ['οδος', 'οδος']],
  ['Arabic', 'كرة القدم، ٢٠٢٤', ['كرة', 'القدم']],
  ['Persian', 'می\u200cخواهم کتاب\u200c', ['می\u200cخواهم', 'کتاب']],
  ['Hindi', 'हिन्दी भाषा।', ['हिन्दी', 'भाषा']],
  ['Korean', '한국어 책', ['한국어', '책']],
  ['Chinese', '我们喜欢足球。', ['我们', '喜欢', '足球']],
  ['Japanese', '東京のホテルとＬｉｎｕｘ', ['東京', 'ホテル', 'linux']],
  ['Thai', 'แมวกินปลา', ['แมว', 'กิน', 'ปลา']],
  ['ligatures and emoji', 'ﬁne 🐦❤️ birds', ['fine', 'birds']],
  ['nothing', ' \n—', []],
])('%s', (_name, text, words) => {
  expect(tokenize(text)).toEqual(words);
});

test('a long run with no spaces loses no character', () => {
  const text = '足球比赛'.repeat(5000);
  expect(tokenize(text).join('')).toBe(text);
});
