/** The text of a job's bar, cut to the terminal's width. */
import type { Progress } from '../../api/status.ts';
import { formatDuration, formatFigure } from '../../jobs/report/wording.ts';
import { printable } from '../print.ts';
import type { Paint } from './colour.ts';

const BAR_WIDTH = { least: 6, most: 24 };
const PERCENT_WIDTH = ' 100%'.length;
/** With less room than this beside the bar, the details go on a line of their own. */
const DETAILS_WIDTH = 58;
const SEPARATOR = ' · ';

export interface JobState {
  progress?: Progress;
  /** Why the job is not at work, or what is wrong. It stands in place of the details. */
  notice?: string;
  /** The rate of a stage that counts no rows. */
  percentPerSecond?: number;
}

export interface Layout {
  columns: number;
  /** Of the longest title, so that bars line up. */
  titleWidth: number;
  paint: Paint;
}

export function barLines(title: string, state: JobState, { columns, titleWidth, paint }: Layout): string[] {
  // Some terminals wrap as soon as the last column is written.
  const width = columns - 1;
  const nameWidth = Math.max(1, Math.min(titleWidth, width - BAR_WIDTH.least - PERCENT_WIDTH - 2));
  const name = shortened(title, nameWidth).padEnd(nameWidth);
  const barWidth = Math.max(0, Math.min(BAR_WIDTH.most, width - nameWidth - PERCENT_WIDTH - 2));
  const { progress, notice = '' } = state;
  if (!progress) {
    const room = width - nameWidth - 2;
    const lines = notice.length <= room ? [`${name}  ${notice}`] : [name, `  ${notice}`];
    return lines.map((line) => paint('dim', shortened(line, width)));
  }

  const filled = Math.round((progress.percent / 100) * barWidth);
  const bar = paint('cyan', '█'.repeat(filled)) + paint('dim', '░'.repeat(barWidth - filled));
  const head = `${paint('bold', name)}  ${bar}${`${progress.percent}%`.padStart(PERCENT_WIDTH)}`;
  const room = width - nameWidth - barWidth - PERCENT_WIDTH - 4;
  const details = (most: number) => shortened(notice || detailsOf(state, most).join(SEPARATOR), most);
  return room >= DETAILS_WIDTH ? [`${head}  ${details(room)}`] : [head, `  ${details(width - 2)}`];
}

/** The stage, rate, time left and loss. Where they do not fit in `width`, the rate goes, and then the loss. */
export function detailsOf({ progress, percentPerSecond }: JobState, width = Infinity): string[] {
  const { stage, rowsPerSecond, secondsLeft, loss } = progress!;
  const rate = rowsPerSecond
    ? `${compact(rowsPerSecond)} rows/s`
    : percentPerSecond && `${Number(percentPerSecond.toPrecision(2))}%/s`;
  const timeLeft = secondsLeft && `${formatDuration(secondsLeft)} left`;
  const lossText = loss !== undefined && `loss ${formatFigure(loss)}`;
  const choices = [
    [stage, rate, timeLeft, lossText],
    [stage, timeLeft, lossText],
    [stage, timeLeft],
  ].map((parts) => parts.filter((part) => typeof part === 'string'));
  return choices.find((parts) => parts.join(SEPARATOR).length <= width) ?? [stage];
}

function compact(count: number): string {
  const power = Math.max(0, Math.min(3, Math.floor(Math.log10(count) / 3)));
  return `${Number((count / 1000 ** power).toPrecision(3))}${['', 'k', 'M', 'G'][power]}`;
}

/** On one line. A character beyond the alphabets may take two columns, and is counted so. */
function shortened(text: string, width: number): string {
  const widthOf = (character: string) =>
    character.codePointAt(0)! < 0x1100 || /[‐-‧]/.test(character) ? 1 : 2;
  const characters = Array.from(printable(text.slice(0, 1000).replace(/[\n\t]/g, ' ')));
  let used = characters.reduce((sum, character) => sum + widthOf(character), 0);
  if (used <= width) return characters.join('');
  while (used >= width && characters.length > 0) used -= widthOf(characters.pop()!);
  return `${characters.join('')}…`;
}
