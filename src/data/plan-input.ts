import type { Storage, StoredFile } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';
import { InputFile } from './bytes/input-file.ts';
import type { SplitRange } from './formats/format.ts';
import { chooseFormat } from './formats/registry.ts';
import type { InputPlan, InputRequest, PlannedFile } from './plan.ts';

const FILES_AT_ONCE = 16;

/** Looks at the start of each file, and cuts the files into splits. */
export async function planInput(
  storage: Storage,
  { files: stored, ...request }: InputRequest & { files: StoredFile[] },
): Promise<InputPlan> {
  const inspected: Awaited<ReturnType<typeof inspectFile>>[] = [];
  for (let first = 0; first < stored.length; first += FILES_AT_ONCE) {
    const group = stored
      .slice(first, first + FILES_AT_ONCE)
      .map((file) => inspectFile(storage, file, request));
    // The first bad file by name is the one reported, not the quickest.
    await Promise.allSettled(group);
    for (const result of group) inspected.push(await result);
  }
  const files = inspected.map(({ file }) => file);
  const splits = inspected.flatMap(({ ranges }, file) => ranges.map((range) => ({ ...range, file })));
  const plan: InputPlan = { ...request, files, splits, toSurvey: [] };
  plan.dimension = sharedDimension(files);
  if (splits.every((split) => split.rows !== undefined)) {
    plan.rows = splits.reduce((sum, split) => sum + split.rows!, 0);
  }
  plan.toSurvey = [...splits.keys()].filter((split) => needsSurvey(plan, split));
  return plan;
}

async function inspectFile(
  storage: Storage,
  stored: StoredFile,
  request: InputRequest,
): Promise<{ file: PlannedFile; ranges: SplitRange[] }> {
  const { file, head } = await InputFile.open(storage, stored, request.input.encoding);
  if (head.bytes.length === 0) return { file: { ...file.facts, format: 'empty' }, ranges: [] };
  const format = chooseFormat(file.uri, head, request);
  const { layout, ranges } = await format.inspect(file, head, request);
  return { file: { ...file.facts, format: format.name, layout }, ranges };
}

function sharedDimension(files: PlannedFile[]): number | undefined {
  const [first, ...others] = files.filter((file) => file.layout?.dimension !== undefined);
  const odd = others.find((file) => file.layout!.dimension !== first!.layout!.dimension);
  if (!odd) return first?.layout!.dimension;
  throw new UserError(
    `${odd.uri} has dimension ${odd.layout!.dimension}, but ${first!.uri} has ${first!.layout!.dimension}. ` +
      'All input files must have the same: narrow input.uri with a glob.',
  );
}

function needsSurvey(plan: InputPlan, split: number): boolean {
  const { rows, file } = plan.splits[split]!;
  const layout = plan.files[file]!.layout!;
  if (layout.dimension === undefined) return true;
  if (rows !== undefined) return false;
  if (plan.countAll) return true;
  const usesPositions = plan.input.sample < 1 || plan.purpose !== 'train';
  return usesPositions && split < plan.splits.length - 1;
}
