export { type Attempt, openAttempt, type StagedFile } from './attempt.ts';
export { checkWritable, type Commit, commitResult } from './commit.ts';
export { hasReport, MANIFEST_NAME, REPORT_NAME, type ResultFile, type ResultManifest } from './manifest.ts';
export { finishCommit } from './publish.ts';
export { readResult, type Result } from './result.ts';
