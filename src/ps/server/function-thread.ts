/** Runs users' functions, in a thread that the server can end. */
import { deserialize, serialize } from 'node:v8';
import { parentPort } from 'node:worker_threads';
import { messageOf } from '../../support/errors.ts';
import { loadUserModule, type UserModule } from '../../support/user-module.ts';
import { checkedScalar, isInteger, type Cells } from '../values.ts';
import type { FunctionAnswer, FunctionTask } from './function-runner.ts';

const MAX_MODULES = 64;
const modules = new Map<string, UserModule>();

async function moduleOf({ source, moduleName }: FunctionTask['function']): Promise<UserModule> {
  if (modules.size >= MAX_MODULES) modules.clear();
  if (!modules.has(source)) modules.set(source, await loadUserModule(source, moduleName));
  return modules.get(source)!;
}

function indexAt({ keys, firstColumn, hasDimension }: FunctionTask, at: number): number | bigint {
  if (!keys) return firstColumn + at;
  return hasDimension ? Number(keys[at]) : keys[at]!;
}

function mapValues(task: FunctionTask, { run }: UserModule, params: unknown): Cells {
  const { type, values } = task;
  const [left, right] = values as [Cells, Cells?];
  const hasIndex = task.function.form === 'mapWithIndex';
  const isWhole = isInteger(type);
  for (let at = 0; at < left.length; at++) {
    const inputs: unknown[] = right ? [left[at], right[at], params] : [left[at], params];
    const result = hasIndex ? run(indexAt(task, at), ...inputs) : run(...inputs);
    left[at] = (typeof result === 'number' && !isWhole ? result : checkedScalar(type, result)) as number;
  }
  return left;
}

async function answer(task: FunctionTask, module: UserModule): Promise<FunctionAnswer> {
  const params: unknown = deserialize(task.params);
  const { form } = task.function;
  if (form === 'map' || form === 'mapWithIndex') return { values: [mapValues(task, module, params)] };
  const { length } = task.values[0]!;
  const indices = task.keys ?? new BigInt64Array(length).map((_, at) => BigInt(task.firstColumn + at));
  const result = await module.run({ indices, values: Object.freeze([...task.values]) }, params);
  return form === 'get' ? { answer: serialize(result) } : { values: task.values };
}

async function run(task: FunctionTask): Promise<void> {
  let module: UserModule | undefined;
  try {
    module = await moduleOf(task.function);
    parentPort!.postMessage(await answer(task, module));
  } catch (error) {
    parentPort!.postMessage({
      problem: module ? `${module.describe(error)}. Correct the function.` : messageOf(error),
    });
  }
}

// Loading the compiler must not count against a function's time.
await import('sucrase');
parentPort!.on('message', (task: FunctionTask) => void run(task));
parentPort!.postMessage({});
