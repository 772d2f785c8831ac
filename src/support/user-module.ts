/** Loads users' own TypeScript or JavaScript. It runs with all the rights of the process: this is no sandbox. */
import { Console } from 'node:console';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import type { ModuleReference } from '../api/references.ts';
import { messageOf, UserError } from './errors.ts';
import { packageFolder } from './package-folder.ts';

const PUBLIC_API = pathToFileURL(join(packageFolder, 'dist/src/index.js')).href;

type CompiledModule = (...scope: unknown[]) => Promise<void>;

export interface UserModule {
  /** The default export. */
  run: (...values: unknown[]) => unknown;
  /** Describes what the module threw, with its own file and line. The result has no full stop. */
  describe(error: unknown): string;
}

/** What messages call a module. `field` is where the job refers to it. */
export function moduleName({ uri, configMap }: ModuleReference, field: string): string {
  return uri ?? (configMap ? `${configMap.name}/${configMap.key}` : `${field}.source`);
}

/** Finds mistakes of syntax, and runs none of the module. Types are dropped, not checked. */
export async function compileUserModule(source: string, name: string): Promise<CompiledModule> {
  const { transform } = await import('sucrase');
  try {
    const code = toJavaScript(source.replace(/^#!.*/, ''), transform);
    // The inner function lets the module declare these names for itself.
    const wrapped = `(module, exports, require, console) => (async function () {${code}\n})()`;
    return runInThisContext(wrapped, { filename: name }) as CompiledModule;
  } catch (error) {
    throw faultyModuleError(error, name);
  }
}

/** `covey` is always this very package. Other imports are found from the current folder. */
export async function loadUserModule(source: string, name: string): Promise<UserModule> {
  const evaluate = await compileUserModule(source, name);
  const describe = (error: unknown): string => describeError(error, name);
  const module: { exports: unknown } = { exports: {} };
  const covey: unknown = /['"`]covey['"`]/.test(source) ? await import(PUBLIC_API) : undefined;
  const require = (id: string): unknown => (id === 'covey' ? covey : requireFromHere(id));
  try {
    // Standard output is for results.
    await evaluate(module, module.exports, require, new Console(process.stderr));
  } catch (error) {
    throw faultyModuleError(error, name);
  }
  const run = (module.exports as { default?: unknown } | null)?.default ?? module.exports;
  if (typeof run !== 'function') {
    throw new UserError(`${name} exports no function. Start the function with \`export default\`.`);
  }
  return { run: run as UserModule['run'], describe };
}

function requireFromHere(id: string): unknown {
  if (/\.[cm]?tsx?$/.test(id)) {
    throw new Error(`${id} cannot be imported: TypeScript must be bundled into one file`);
  }
  try {
    return createRequire(join(process.cwd(), 'module.js'))(id);
  } catch (error) {
    // The loader's own frames fill the stack, and leave no room for the line of the import.
    throw new Error(messageOf(error), { cause: error });
  }
}

/** Sucrase keeps every line where it was, so stack traces need no source map. */
function toJavaScript(source: string, transform: typeof import('sucrase').transform): string {
  try {
    return transform(source, { transforms: ['typescript', 'imports'], disableESTransforms: true }).code;
  } catch (error) {
    // It blames a mistake within an arrow function on the arrow. Parsing on from there finds the true line.
    const { pos = source.length } = error as { pos?: number };
    const arrow = /^(:.*?)?=>\s*/.exec(source.slice(pos));
    if (arrow) {
      const body = source.slice(pos + arrow[0].length);
      const lineBreaks = source.slice(0, -body.length).replace(/[^\n]/g, '');
      toJavaScript(
        `${lineBreaks}async function body() { ${body.startsWith('{') ? '' : 'return '}${body}`,
        transform,
      );
    }
    throw error;
  }
}

function faultyModuleError(error: unknown, name: string): UserError {
  return new UserError(`${describeError(error, name)}. Correct the module.`);
}

function describeError(error: unknown, name: string): string {
  const { stack, loc } = (error ?? {}) as { stack?: unknown; loc?: { line?: number } };
  const afterName = typeof stack === 'string' ? stack.split(`${name}:`).slice(1) : [];
  const line = loc?.line ?? afterName.map((text) => /^\d+/.exec(text)?.[0]).find(Boolean);
  // Further lines are a stack of imports, and the position at the end repeats the line.
  const message = messageOf(error)
    .split('\n')[0]!
    .replace(/( \(\d+:\d+\)|\.)$/, '');
  return `${name}${line === undefined ? '' : `, line ${line}`}: ${message}`;
}
