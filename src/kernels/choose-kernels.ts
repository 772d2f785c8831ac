import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { messageOf, UserError } from '../support/errors.ts';
import type { Kernels } from './kernels.ts';
import { findOrBuildAddon, loadAddon } from './load-addon.ts';
import { referenceKernels } from './reference/reference-kernels.ts';

interface Choice {
  path: string;
  addonFile?: string;
}

const REFERENCE = 'reference';
const CHOICE_KEY = 'covey.kernels';

let choice = getEnvironmentData(CHOICE_KEY) as Choice | undefined;
let chosenKernels: Kernels | undefined;

export function kernels(): Kernels {
  if (!chosenKernels) {
    const path = chooseKernels();
    chosenKernels = choice?.addonFile ? loadAddon(choice.addonFile)[path]! : referenceKernels;
  }
  return chosenKernels;
}

/**
 * Names the path in use, such as avx2. Threads started later inherit the choice, so call this first:
 * the addon is then built once, or its absence warned of once.
 */
export function chooseKernels(warn = printWarning): string {
  if (!choice) {
    choice = choose(process.env.COVEY_KERNELS || undefined, warn);
    setEnvironmentData(CHOICE_KEY, choice);
  }
  return choice.path;
}

function choose(forced: string | undefined, warn: (message: string) => void): Choice {
  if (forced === REFERENCE) return { path: REFERENCE };
  let addonFile: string;
  try {
    addonFile = findOrBuildAddon();
  } catch (error) {
    const problem = `native kernels cannot be built: ${messageOf(error)}`;
    const remedy = 'Install g++ or clang++, or set COVEY_KERNELS=reference.';
    if (forced) throw new UserError(`COVEY_KERNELS is ${forced}, but ${problem}. ${remedy}`);
    warn(
      `Using the TypeScript kernels, which give the same results far more slowly, because ${problem}. ${remedy}`,
    );
    return { path: REFERENCE };
  }
  const paths = Object.keys(loadAddon(addonFile));
  if (forced && !paths.includes(forced)) {
    throw new UserError(
      `COVEY_KERNELS is ${forced}, but this machine runs only ${paths.join(', ')} and ${REFERENCE}.`,
    );
  }
  return { path: forced ?? paths[0]!, addonFile };
}

function printWarning(message: string): void {
  process.stderr.write(`warning: ${message}\n`);
}
