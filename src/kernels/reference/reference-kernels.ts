import type { Kernels } from '../kernels.ts';
import { findChanges } from './changes.ts';
import { addMoments, updateSums, project } from './clusters.ts';
import { eigen } from './eigen.ts';
import { binValues, fillHistograms, walkTrees } from './forest.ts';
import { descend, margins } from './linear.ts';
import { measure, nearest } from './nearest.ts';
import { fitParagraphs } from './paragraphs.ts';
import { networkKernels } from './network.ts';
import { fitUsers } from './ratings.ts';
import { addRowChanges, applyRowChanges, copyRows } from './rows.ts';
import { searchCodes } from './search.ts';
import { mixTopics, sampleTopics } from './topics.ts';

/** The kernels in plain TypeScript: the definition of each result, and the fallback without a compiler. */
export const referenceKernels: Kernels = {
  ...networkKernels,
  nearest,
  measure,
  updateSums,
  addMoments,
  project,
  margins,
  descend,
  searchCodes,
  findChanges,
  eigen,
  binValues,
  fillHistograms,
  walkTrees,
  sampleTopics,
  mixTopics,
  fitUsers,
  fitParagraphs,
  copyRows,
  addRowChanges,
  applyRowChanges,
};
