/** What a thread runs to serve one result. It parses and computes, so that the main thread always answers probes. */
import type { Score } from '../api/score.ts';
import type { Metrics } from '../api/status.ts';
import type { JobOutcome } from '../jobs/environment.ts';
import { describeModel } from '../jobs/live/describe-input.ts';
import { LiveCodes } from '../jobs/live/live-codes.ts';
import { LiveModel } from '../jobs/live/live-model.ts';
import type { ModelDescription } from '../jobs/live/types.ts';
import { outcomeOf } from '../jobs/job-run.ts';
import { loadModel, modelOfResult } from '../jobs/load-model.ts';
import { capitalized, headlineSentence } from '../jobs/report/wording.ts';
import { hashModel } from '../jobs/saved-model.ts';
import { codesOfResult } from '../jobs/search/open-codes.ts';
import { serveCalls } from '../jobs/threads/serve-calls.ts';
import { openStorage } from '../storage/open-storage.ts';
import { readResult } from '../storage/results/index.ts';
import { baseName } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { parseRequest, type Operation } from './requests.ts';

export interface Served extends ModelDescription {
  name: string;
  /** The result's fingerprint, or the hash of a model that no job made. */
  result: string;
  operations: Operation[];
  /** Of codes. */
  rows?: number;
  metrics?: Metrics;
  headline?: Score;
  /** The headline in words. */
  verdict?: string;
}

export interface Question {
  operation: Operation;
  body: Uint8Array;
  mostRows: number;
}

export interface Reply {
  json: string;
  rows: number;
}

let served: Served;
let model: LiveModel;
let codes: LiveCodes | undefined;

async function open(uri: string): Promise<Served> {
  const storage = openStorage();
  const result = (await storage.stat(uri)) ? undefined : await readResult(storage, uri);
  const saved = await (result ? modelOfResult(result) : loadModel(storage, uri));
  const { algorithm } = saved.steps.at(-1)!;
  if (algorithm === 'script') {
    throw new UserError(`${uri} is a script's result, which Covey cannot apply. Serve a model or codes.`);
  }
  model = await LiveModel.open(saved);
  const operations: Operation[] = ['predict'];
  if (model.pipeline.canRecommend) operations.push('recommend');
  if (result?.manifest.kind === 'rows' && algorithm === 'lopq') {
    codes = await LiveCodes.open(storage, await codesOfResult(result, saved), model);
    operations.unshift('search');
  }
  const { fingerprint, metrics, headline }: Partial<JobOutcome> = result
    ? outcomeOf(uri, result.manifest)
    : {};
  const verdict = headline && capitalized(headlineSentence(headline));
  const description = { ...(await describeModel(model)), rows: codes?.rowCount, metrics, headline, verdict };
  served = { name: baseName(uri), result: fingerprint ?? hashModel(saved), operations, ...description };
  return served;
}

async function answersTo({ operation, body, mostRows }: Question): Promise<object[]> {
  if (operation === 'predict') return model.predict(parseRequest(operation, body, mostRows).rows);
  if (operation === 'recommend') {
    const { users, top } = parseRequest(operation, body, mostRows);
    return model.recommend(users, top);
  }
  const { queries, ...limits } = parseRequest(operation, body, mostRows);
  return (await codes!.search(queries, limits)).map((neighbors) => ({ neighbors }));
}

async function answer(question: Question): Promise<Reply> {
  const answers = await answersTo(question);
  return { json: JSON.stringify({ result: served.result, answers }), rows: answers.length };
}

const methods = { open, answer, ping: (): void => {} };
export type AnswerMethods = typeof methods;

serveCalls(methods);
