import type { InputSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import type { FileEvidence } from './columns.ts';
import { addSpellings, isMostlyNumbers, type Spellings } from './spellings.ts';
import { columnKey } from './table-format.ts';

export type DecimalMark = '.' | ',';

function evidentMark({ point, comma }: Spellings): DecimalMark | undefined {
  if (point && !comma) return '.';
  return comma && !point ? ',' : undefined;
}

/**
 * How one file writes the numbers of these columns, where SQL cannot cast them as they are.
 * A column's own values decide, then those of the file's other columns.
 */
export function decimalMarks(
  { file, columns }: FileEvidence,
  names: string[],
  input: InputSpec,
): [string, DecimalMark][] {
  const byKey = new Map<string, Spellings>();
  for (const { name, spellings, shape, type } of columns) {
    if (!shape && !type) byKey.set(columnKey(name), addSpellings([byKey.get(columnKey(name)), spellings]));
  }
  const ofFile = addSpellings([...byKey.values()].filter(isMostlyNumbers));
  const usual = file.layout!.marksAreDoubtful || ofFile.maybeComma || ofFile.comma ? undefined : '.';
  const markOfFile = evidentMark(ofFile) ?? usual;
  return names.flatMap((name): [string, DecimalMark][] => {
    const own = byKey.get(columnKey(name));
    if (!own) return [];
    if (input.decimal) return [[name, input.decimal === 'comma' ? ',' : '.']];
    const mark = ownMark(own, markOfFile);
    if (mark === 'doubtful') throw doubt(file.uri, name, own);
    return mark ? [[name, mark]] : [];
  });
}

function ownMark(own: Spellings, markOfFile: DecimalMark | undefined): DecimalMark | 'doubtful' | undefined {
  if (own.point && own.comma) return 'doubtful';
  const mark = evidentMark(own) ?? (own.maybePoint || own.maybeComma ? markOfFile : '.');
  if (mark === undefined) return 'doubtful';
  return mark === ',' || own.dressed ? mark : undefined;
}

function doubt(uri: string, name: string, { point, maybeComma }: Spellings): UserError {
  const problem = point
    ? 'has numbers with a decimal point and numbers with a decimal comma'
    : `has numbers like ${maybeComma ? '1,234' : '1.234'}, where the mark may part either thousands or decimals`;
  return new UserError(
    `${uri}: the column ${JSON.stringify(name)} ${problem}. Set input.decimal to point or comma, or make the column text in input.types.`,
  );
}
