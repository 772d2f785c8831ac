import { listRows, type ScriptContext } from 'covey';

/** Every rank adds each of its rows to one vector, which then holds the sums of the columns. */
export default async function ({ rows, gang, parameterServer }: ScriptContext) {
  const sums = await parameterServer!.vector('sums', { dimension: rows.features.dimension });
  await Promise.all(listRows(rows).map(({ indices, values }) => sums.increment(values, { indices })));
  await gang.barrier();
  return { files: { 'sums.json': JSON.stringify([...(await sums.pull())]) } };
}
