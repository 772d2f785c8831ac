import { UserError } from '../support/errors.ts';
import { SPARSE_TYPE, type Layout } from './formats/format.ts';
import { formatNamed } from './formats/registry.ts';
import type { InputRequest, PlannedFile } from './plan.ts';
import { listColumns } from './tables/columns.ts';
import { columnKey } from './tables/table-format.ts';

const NARROW = 'Narrow input.uri with a glob.';

/** Refuses files that do not belong together, and completes the columns of those that do. */
export function alignFiles(all: PlannedFile[], request: InputRequest): void {
  const files = all.filter((file) => file.layout);
  const [first] = files;
  if (!first) return;
  const kindOf = ({ format, layout }: PlannedFile): string =>
    formatNamed(format).kind === 'table'
      ? 'table'
      : [...layout!.columns.map(({ name }) => name), hasSparseRecords(layout!)].join();
  const odd = files.find((file) => kindOf(file) !== kindOf(first));
  if (odd) {
    throw new UserError(
      `${first.uri} (${first.format}) and ${odd.uri} (${odd.format}) do not hold the same kind of rows. ${NARROW}`,
    );
  }
  if (kindOf(first) === 'table') alignTables(files, request);
  else if (request.input.labelsUri) files.forEach(addLabelColumn);
}

function addLabelColumn({ layout }: PlannedFile): void {
  const others = layout!.columns.filter(({ name }) => name !== 'label');
  const place = others[0]?.name === 'id' ? 1 : 0;
  layout!.columns = others.toSpliced(place, 0, { name: 'label', type: 'VARCHAR' });
}

function alignTables(files: PlannedFile[], { input }: InputRequest): void {
  if (input.labelsUri) {
    throw new UserError(
      `input.labelsUri is for files of vectors or text, and ${files[0]!.uri} is a table. Name its column in input.label.`,
    );
  }
  const described = files.filter(({ layout }) => layout!.columns.length > 0);
  const model = described.find(({ layout }) => !layout!.columns[0]!.isUnnamed) ?? described[0];
  const names = model?.layout!.columns.map(({ name }) => name) ?? [];
  const keys = new Set(names.map(columnKey));
  for (const { uri, layout } of described) {
    const { columns } = layout!;
    // When a file is cut into pieces, only the first has the header.
    if (columns[0]!.isUnnamed && columns.length === names.length) {
      columns.forEach((column, index) => (column.name = names[index]!));
    } else if (columns[0]!.isUnnamed || !columns.some(({ name }) => keys.has(columnKey(name)))) {
      throw new UserError(
        `${uri} has the columns ${listColumns(columns)}, but ${model!.uri} has ${listColumns(model!.layout!.columns)}. ${NARROW} If they have no header, set input.header to false.`,
      );
    }
  }
}

export function hasSparseRecords({ columns }: Layout): boolean {
  return columns.some(({ name, type }) => name === 'features' && type === SPARSE_TYPE);
}

/** The dimension that the dense files state, if any does. */
export function sharedDimension(files: PlannedFile[]): number | undefined {
  const stating = files.filter(({ layout }) => layout?.dimension !== undefined && !hasSparseRecords(layout));
  const [first] = stating;
  const odd = stating.find((file) => file.layout!.dimension !== first!.layout!.dimension);
  if (!odd) return first?.layout!.dimension;
  throw new UserError(
    `${odd.uri} has dimension ${odd.layout!.dimension}, but ${first!.uri} has ${first!.layout!.dimension}. All input files must have the same. ${NARROW}`,
  );
}
