import { stripVTControlCharacters } from 'node:util';
import { afterEach, expect, test, vi } from 'vitest';
import { commandAfter, printNextCommand } from '../../../src/cli/next-command.ts';
import { barLines } from '../../../src/cli/progress/bar-lines.ts';
import { painterFor } from '../../../src/cli/progress/colour.ts';
import { JobBoard } from '../../../src/cli/progress/job-board.ts';
import { Reporter } from '../../../src/jobs/reporter.ts';
import { resourceOf } from '../../support/jobs.ts';

const progress = { stage: 'training', percent: 50, loss: 0.25, rowsPerSecond: 12_300, secondsLeft: 75 };
const paint = (_style, text) => text;

function captureNotes() {
  const written = [];
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => written.push(text));
  return written;
}

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test('the rate and the time left follow from the clock, and the loss stays on show', () => {
  vi.useFakeTimers();
  const seen = [];
  const reporter = new Reporter({ workers: 1, onProgress: (latest) => seen.push(latest) }, Date.now());
  vi.advanceTimersByTime(1000);
  reporter.progress('training', 0.25, { loss: 2, rows: 100 });
  vi.advanceTimersByTime(2000);
  reporter.progress('training', 0.5, { rows: 700 });
  expect(seen.at(-1)).toEqual({
    stage: 'training',
    percent: 50,
    loss: 2,
    rowsPerSecond: 300,
    secondsLeft: 4,
  });
  expect(reporter.journal.stages()).toEqual([
    { name: 'starting', seconds: 1 },
    { name: 'training', seconds: 2 },
  ]);
});

test('a bar has stage, rate, time left and loss, on a second line where the terminal is narrow', () => {
  const lines = (columns) => barLines('TrainJob a', { progress }, { columns, titleWidth: 10, paint });
  expect(lines(120)).toEqual([
    'TrainJob a  ████████████░░░░░░░░░░░░  50%  training · 12.3k rows/s · 1 min 15 s left · loss 0.25',
  ]);
  expect(lines(44)).toEqual([
    'TrainJob a  ████████████░░░░░░░░░░░░  50%',
    '  training · 1 min 15 s left · loss 0.25',
  ]);
  // A figure is left out, never cut short.
  expect([40, 24].map((columns) => lines(columns)[1])).toEqual([
    '  training · 1 min 15 s left',
    '  training',
  ]);
});

test("no line passes the edge, and a script's stage cannot steer the terminal", () => {
  const state = { progress: { ...progress, stage: `\u001B[2J\n${'鳥'.repeat(100)}` } };
  for (let columns = 12; columns < 200; columns++) {
    for (const line of barLines('CodeJob a-rather-long-name', state, { columns, titleWidth: 26, paint })) {
      expect(line.replaceAll('鳥', '12').length).toBeLessThan(columns);
      expect(line).not.toMatch(/\p{Cc}/u);
    }
  }
});

test('only a terminal gets colour, and not with NO_COLOR', () => {
  vi.stubEnv('TERM', 'xterm').stubEnv('NO_COLOR', '');
  const painted = painterFor({ isTTY: true })('red', 'text');
  expect([painted === 'text', stripVTControlCharacters(painted)]).toEqual([false, 'text']);
  expect(painterFor({})('red', 'text')).toBe('text');
  vi.stubEnv('NO_COLOR', '1');
  expect(painterFor({ isTTY: true })('red', 'text')).toBe('text');
});

test('a log gets a plain line for each stage, and one every half minute', () => {
  vi.useFakeTimers();
  vi.stubEnv('TERM', 'dumb');
  const written = captureNotes();
  const board = new JobBoard(['TrainJob a']);
  board.show(0, { progress: { stage: 'reading', percent: 0 } });
  for (let second = 0; second < 40; second++, vi.advanceTimersByTime(1000)) board.show(0, { progress });
  board.close();
  const training = 'TrainJob a: training (50%, 12.3k rows/s, 1 min 15 s left, loss 0.25)\n';
  expect(written).toEqual(['TrainJob a: reading (0%)\n', 'TrainJob a: training (50%)\n', training]);
});

test('after codes comes a search, in words that a shell takes as they are', () => {
  vi.stubEnv('TERM', 'dumb').stubEnv('npm_command', undefined);
  const input = { uri: "it's $(data)" };
  const trainer = resourceOf('TrainJob', 'index', { input, algorithm: { lopq: {} } });
  const job = resourceOf('CodeJob', 'codes', { input, model: { trainJob: 'index' } });
  const written = captureNotes();
  printNextCommand(commandAfter({ job, uri: 'codes', rows: 1000 }, [trainer, job]));
  expect(written).toEqual([
    `Try next: covey search codes --queries 'it'\\''s $(data)' --set input.sample=0.005\n`,
  ]);
});
