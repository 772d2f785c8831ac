/** Loads users' own TypeScript or JavaScript. It runs with all the rights of the process: this is no sandbox. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runInThisContext } from 'node:vm';
import type { ModuleReference } from '../api/references.ts';
import { messageOf, UserError } from './errors.ts';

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

/** Imports are found from the current folder. Types are dropped, not checked. */
export async function loadUserModule(source: string, name: string): Promise<UserModule> {
  const { transform } = await import('sucrase');
  const describe = (error: unknown): string => describeError(error, name);
  const module: { exports: unknown } = { exports: {} };
  try {
    // Sucrase keeps every line where it was, so stack traces need no source map.
    const { code } = transform(source.replace(/^#!.*/, ''), {
      transforms: ['typescript', 'imports'],
      disableESTransforms: true,
    });
    const wrapped = `(async function (module, exports, require) {${code}\n})`;
    const evaluate = runInThisContext(wrapped, { filename: name }) as (...values: unknown[]) => Promise<void>;
    await evaluate(module, module.exports, createRequire(join(process.cwd(), 'module.js')));
  } catch (error) {
    throw new UserError(`${describe(error)}. Correct the module.`);
  }
  const run = (module.exports as { default?: unknown } | null)?.default ?? module.exports;
  if (typeof run !== 'function') {
    throw new UserError(`${name} exports no function. Start the function with \`export default\`.`);
  }
  return { run: run as UserModule['run'], describe };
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
