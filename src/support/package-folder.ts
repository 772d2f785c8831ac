import { readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';

const sourceRoot = resolve(import.meta.dirname, '../..');

/** Where package.json is, whether this code runs from dist/ or, under the test runner, from src/. */
export const packageFolder = basename(sourceRoot) === 'dist' ? dirname(sourceRoot) : sourceRoot;

const packageFile = readFileSync(resolve(packageFolder, 'package.json'), 'utf8');
export const packageVersion = (JSON.parse(packageFile) as { version: string }).version;
