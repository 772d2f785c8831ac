import { quoteText } from '../sql/quote.ts';
import { elementType, isInteger, isNested, isNumber } from '../sql/types.ts';
import type { DecimalMark } from './decimal-marks.ts';
import { GROUP_SEPARATORS, MISSING_MARKERS, numberPattern, UNICODE_MINUS } from './spellings.ts';
import type { TableColumn } from './table.ts';

// Each function takes SQL and gives SQL. Left to itself, DuckDB rounds 2.5 to an integer, takes "y" for true
// and reads 01/02/03 as a day in the year 1.

const ISO_DATE = String.raw`\s*\d{4}-\d\d?-\d\d?`;

/** A value of any type as text: JSON for lists and structs. */
export function asText(value: string, type: string | undefined): string {
  if (type === undefined || type === 'VARCHAR') return value;
  if (type === 'BLOB') return `coalesce(TRY(decode(${value})), ${value}::VARCHAR)`;
  return isNested(type) ? `to_json(${value})::VARCHAR` : `${value}::VARCHAR`;
}

function plainNumber(text: string, mark: DecimalMark | undefined): string {
  if (!mark) return text;
  const signed = `replace(trim(${text}), '${UNICODE_MINUS}', '-')`;
  const grouping = (mark === '.' ? ',' : '.') + GROUP_SEPARATORS;
  const ungrouped = `regexp_replace(${signed}, ${quoteText(`[${grouping}]`)}, '', 'g')`;
  return `CASE WHEN regexp_full_match(${signed}, ${quoteText(numberPattern(mark))})
    THEN replace(${ungrouped}, ',', '.') WHEN NOT regexp_matches(${text}, '[.,]') THEN ${signed} END`;
}

function castIf(text: string, pattern: string, type: string): string {
  return `CASE WHEN regexp_full_match(${text}, '${pattern}') THEN TRY_CAST(${text} AS ${type}) END`;
}

function castTimestamp(text: string): string {
  const written = castIf(text, `${ISO_DATE}([ T].*)?`, 'TIMESTAMPTZ');
  const seconds = castIf(text, String.raw`\s*-?\d{1,11}(\.\d+)?\s*`, 'DOUBLE');
  return `coalesce(${written}, to_timestamp(${seconds}))::TIMESTAMP`;
}

/** numpy prints a list with spaces alone, and pandas saves it so. */
function castList(text: string, type: string): string {
  if (!isNumber(elementType(type)!)) return `TRY_CAST(${text} AS ${type})`;
  return `CASE WHEN contains(${text}, ',') OR NOT starts_with(ltrim(${text}), '[') THEN TRY_CAST(${text} AS ${type})
    ELSE TRY_CAST(regexp_extract_all(${text}, '[^\\s\\[\\]]+') AS ${type}) END`;
}

/** Null where the text does not fit the type. */
export function castText(text: string, { type, isChecked }: TableColumn, mark?: DecimalMark): string {
  if (type === 'VARCHAR') return text;
  if (isInteger(type) && isChecked) {
    return castIf(plainNumber(text, mark), String.raw`\s*[-+]?\d+(\.0*)?\s*`, type);
  }
  if (isNumber(type)) return `TRY_CAST(${plainNumber(text, mark)} AS ${type})`;
  if (type === 'BOOLEAN') {
    return `CASE lower(trim(${text})) WHEN 'true' THEN true WHEN 'false' THEN false END`;
  }
  if (type === 'DATE') return castIf(text, String.raw`${ISO_DATE}([ T]00:00(:00)?)?\s*`, type);
  if (type === 'TIMESTAMP') return castTimestamp(text);
  if (isChecked && elementType(type)) return castList(text, type);
  return `json_transform(${text}, ${quoteText(JSON.stringify(type))})`;
}

/** True where the cast lost something. */
export function castFailed(text: string, value: string, type: string, nullValues?: string[]): string {
  const markers = ['', ...(nullValues ? [] : MISSING_MARKERS)].map(quoteText).join(', ');
  const failures = [`${value} IS NULL AND lower(trim(${text})) NOT IN (${markers})`];
  const element = elementType(type);
  if (element) failures.push(`list_count(${value}) < len(${value}) AND NOT contains(lower(${text}), 'null')`);
  if (element && isInteger(element)) failures.push(`regexp_matches(${text}, '\\.\\d*[1-9]')`);
  return failures.join(' OR ');
}

export function typeInWords(type: string): string {
  if (elementType(type)) return `a list of ${elementType(type)}`;
  if (type === 'DATE' || type === 'TIMESTAMP') return `a ${type.toLowerCase()} like 2016-01-31`;
  if (type === 'BOOLEAN') return 'true or false';
  return isInteger(type) ? `a whole number that fits ${type}` : 'a number';
}
