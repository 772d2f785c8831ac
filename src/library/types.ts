import type { z } from 'zod';
import type { codeJob, trainJob } from '../api/jobs.ts';
import type { psCluster } from '../api/ps-cluster.ts';
import type { Score } from '../api/score.ts';
import type { Metrics, Progress } from '../api/status.ts';
import type {
  Answer,
  GivenRow,
  ModelDescription,
  Neighbor,
  Recommendations,
  SearchOptions,
} from '../jobs/live/types.ts';

/** A resource as it is written in YAML. */
export type Manifest = z.input<typeof trainJob> | z.input<typeof codeJob> | z.input<typeof psCluster>;

/** A uri, or a model reference as in a manifest. */
export type ModelLocation =
  string | { uri: string; layer?: string } | { huggingFace: string; revision?: string; layer?: string };

export interface LoadOptions {
  /** What relative uris start from. Default: COVEY_ROOT, else the current folder. */
  root?: string;
}

export interface RunOptions extends LoadOptions {
  /** As for `covey run --set`: `spec.seed=3`, or `NAME:spec.seed=3`. */
  set?: string[];
  onProgress?: (progress: Progress, jobName: string) => void;
  /** Notes, warnings, and what a pytorch job prints. Nothing is printed for you. */
  onMessage?: (message: string, isWarning: boolean) => void;
}

export interface JobResult {
  kind: 'TrainJob' | 'CodeJob';
  name: string;
  /** A full uri, which `loadModel` and `loadCodes` take. */
  outputUri: string;
  metrics: Metrics;
  /** The main metric, with its baseline. */
  headline?: Score;
}

/** A model in memory. It computes on the thread that calls it. */
export interface Model {
  /** Its steps, its classes, and the rows that it takes. */
  readonly description: ModelDescription;
  /** What a CodeJob would write for each row. */
  predict(rows: readonly GivenRow[]): Promise<Answer[]>;
  /** Each row's vector; for an lopq model, its two coarse codes and then its fine ones. */
  encode(rows: readonly GivenRow[]): Promise<number[][]>;
  /** For a factorization model. `top` is 10 by default. */
  recommend(users: readonly (string | number)[], options?: { top?: number }): Promise<Recommendations[]>;
}

/** LOPQ codes in memory, with the model that made them. */
export interface Codes extends Model {
  readonly rowCount: number;
  /** For each query, its neighbours, nearest first. Queries are like the rows that were encoded. */
  search(queries: readonly GivenRow[], options?: SearchOptions): Promise<Neighbor[][]>;
}
