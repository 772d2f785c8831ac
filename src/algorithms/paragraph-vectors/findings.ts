/** What the report shows of paragraph vectors. */
import { lossChart, type Findings, type Lists, type LossPoint } from '../findings.ts';
import { ENGLISH_STOP_WORDS } from '../lda/stop-words.ts';
import type { ParagraphModel } from './model.ts';
import { nearestRows } from './neighbours.ts';
import { noiseSharesOf, sumOf } from './frequencies.ts';
import type { KeyedVectors } from './word2vec-file.ts';

/** Every `spacing`th of the frequent words is shown, with neighbours from the `among` most frequent. */
const SHOWN = { words: 12, spacing: 10, neighbours: 8, among: 30_000 };

export function findingsOf(model: ParagraphModel, words: KeyedVectors, epochLosses: number[]): Findings {
  const training = epochLosses.map((loss, epoch): LossPoint => [epoch + 1, loss]);
  const score = {
    metric: 'loss',
    value: epochLosses.at(-1)!,
    better: 'lower' as const,
    measuredOn: 'the training documents, in the last epoch',
    baseline: { name: 'going by word frequencies alone', value: lossOfFrequencies(model) },
  };
  const charts = [lossChart({ x: 'Epoch', y: 'Loss per word' }, { training }), neighbourLists(words)];
  return { scores: [score], charts };
}

/** The lowest loss that a model can reach if it looks at neither the document nor the window. */
function lossOfFrequencies({ settings, network, vocabulary: { counts } }: ParagraphModel): number {
  const kept = counts.map((count, word) => count * network.keepShares[word]!);
  const total = sumOf(kept);
  const noiseShares = noiseSharesOf(counts);
  const surprise = (part: number, whole: number) => (part > 0 ? -part * Math.log(part / whole) : 0);
  const losses = kept.map((count, word) => {
    const asTarget = count / total;
    const asNoise = settings.negative * noiseShares[word]! * (1 - asTarget);
    const inTree = settings.hierarchicalSoftmax ? surprise(asTarget, 1) : 0;
    return surprise(asTarget, asTarget + asNoise) + surprise(asNoise, asTarget + asNoise) + inTree;
  });
  return sumOf(losses);
}

function neighbourLists({ keys, values }: KeyedVectors): Lists {
  const width = values.length / keys.length;
  const frequent = values.subarray(0, SHOWN.among * width);
  const stopWords = new Set(ENGLISH_STOP_WORDS);
  const isTelling = (word: string) =>
    !stopWords.has(word.toLowerCase()) && !/^[ -~]{1,2}$|^\P{L}*$/u.test(word);
  const telling = [...keys.slice(0, SHOWN.among).keys()].filter((word) => isTelling(keys[word]!));
  const spacing = Math.max(1, Math.min(SHOWN.spacing, Math.floor(telling.length / SHOWN.words)));
  const shown = telling.filter((_, index) => index % spacing === 0).slice(0, SHOWN.words);
  const lists = shown.map((word) => {
    const direction = Float64Array.from(values.subarray(word * width, (word + 1) * width));
    const others = nearestRows(frequent, direction, SHOWN.neighbours + 1).filter(({ row }) => row !== word);
    return { title: keys[word]!, items: others.map(({ row }) => keys[row]!) };
  });
  const note =
    'The nearest words to some frequent ones. If they look unrelated, give more text or more epochs.';
  return { kind: 'lists', title: 'Neighbouring words', note, lists };
}
