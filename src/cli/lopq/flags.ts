/** The flags that the commands share, and the job fields they stand for. */
import { resolveUri } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import { rootOf } from '../arguments.ts';

export interface CommonFlags {
  root?: string;
  overwrite?: boolean;
  printManifest?: boolean;
}

export interface DataFlags extends CommonFlags {
  data: string;
  data_udf?: string;
  seed?: number;
  sampling_ratio: number;
  pca_model?: string;
}

export interface ModelFlags extends CommonFlags {
  model_pkl?: string;
  model_proto?: string;
}

const PATH_FLAGS = new Set([
  'data',
  'output',
  'pca_params',
  'pca_model',
  'model_pkl',
  'model_proto',
  'existing_model_pkl',
  'existing_model_proto',
  'root',
]);

/** Refuses every path that Covey cannot reach, before any is used. */
export function checkPaths(flags: CommonFlags): void {
  for (const [name, path] of Object.entries(flags)) {
    if (!PATH_FLAGS.has(name) || typeof path !== 'string') continue;
    if (path === '') throw new UserError(`--${name} is empty. Give a path.`);
    if (/^(hdfs|s?webhdfs|viewfs):/i.test(path)) {
      throw new UserError(
        `--${name}: Covey does not read or write hdfs:// paths. Copy the files to S3 ` +
          '(hadoop distcp hdfs:///PATH s3a://BUCKET/PATH), or mount HDFS and give the mounted path.',
      );
    }
    fullUri(path, flags);
  }
}

export function fullUri(path: string, flags: CommonFlags): string {
  return resolveUri(path, rootOf(flags));
}

/** `input`, with nothing that is at its default. */
export function inputOf(flags: DataFlags): Record<string, unknown> {
  return {
    uri: flags.data,
    sample: flags.sampling_ratio < 1 ? flags.sampling_ratio : undefined,
    loader: flags.data_udf === undefined ? undefined : loaderOf(flags.data_udf),
    through: flags.pca_model === undefined ? undefined : [{ uri: flags.pca_model }],
  };
}

function loaderOf(module: string): { uri: string } {
  if (/\.[cm]?[jt]s$/.test(module)) return { uri: module };
  throw new UserError(
    `--data_udf ${module}: Covey runs no Python. Leave the flag out for the formats that it reads itself ` +
      '(pickled rows, npy, CSV, Parquet and more), and use --pca_model for a PCA. For anything else, name a ' +
      '.ts or .js file written as an input.loader: export default async function* (file) { yield { id, features } }.',
  );
}
