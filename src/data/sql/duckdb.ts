import { createRequire } from 'node:module';
import type Bindings from '@duckdb/node-bindings';

let loaded: typeof Bindings | undefined;

/** Loaded on first use: a job on vector files never pays for it. */
export function duckdb(): typeof Bindings {
  return (loaded ??= createRequire(import.meta.url)('@duckdb/node-bindings') as typeof Bindings);
}
