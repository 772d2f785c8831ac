/** A model on the Hugging Face hub, by name. */
import { hubName } from '../../api/references.ts';
import { UserError } from '../../support/errors.ts';
import type { JobEnvironment } from '../environment.ts';
import type { ModelStep } from '../saved-model.ts';
import { HubCache } from './hub-cache.ts';
import { HubClient, HubUnreachableError } from './hub-client.ts';
import { importOnnxFolder } from './import-onnx.ts';
import type { ModelSource } from './model-source.ts';

const COMMIT = /^[0-9a-f]{40}$/;
const DEFAULT_REVISION = 'main';

type Surroundings = Pick<JobEnvironment, 'variables' | 'inform'>;

export async function loadFromHub(
  model: string,
  revision: string | undefined,
  { variables, inform }: Surroundings,
): Promise<ModelStep> {
  const client = new HubClient(variables);
  const source = await openModel(client, model, revision ?? DEFAULT_REVISION, inform);
  if (!source) {
    throw new UserError(
      client.isOffline
        ? `${model} is not in ${client.cacheFolder}, and HF_HUB_OFFLINE is set. Run once without it.`
        : `The hub has no model ${model}${revision ? ` at ${revision}` : ''}. Check the name, and for a private or gated model set HF_TOKEN.`,
    );
  }
  const step = await importOnnxFolder(source);
  if (step) return step;
  throw new UserError(
    `${model} has no onnx/model.onnx${client.isOffline ? ' in the cache' : ''}. Name an ONNX copy, as Xenova/all-MiniLM-L6-v2 is of ` +
      'sentence-transformers/all-MiniLM-L6-v2, or export it to a folder with optimum-cli export onnx.',
  );
}

/** All files come from one commit. Undefined if there is no such model, or it is not ours to read. */
async function openModel(
  client: HubClient,
  model: string,
  revision: string,
  inform: Surroundings['inform'],
): Promise<ModelSource | undefined> {
  const cache = new HubCache(client.cacheFolder, model);
  const commit = COMMIT.test(revision) ? revision : await findCommit(client, cache, model, revision);
  if (commit === undefined) return undefined;

  async function download(path: string): Promise<Uint8Array | undefined> {
    const { status, bytes } = await client.request('GET', model, commit!, path);
    if (status !== 200 && status !== 404) {
      throw new UserError(
        `The hub refuses ${path} of ${model}, with status ${status}. For a private or gated model, set HF_TOKEN.`,
      );
    }
    const content = status === 200 ? bytes : undefined;
    if (content && path.endsWith('.onnx')) {
      inform(`Downloaded ${model} (${Math.ceil(bytes.length / 1e6)} MB).`);
    }
    await cache.saveFile(commit!, path, content);
    return content;
  }
  return {
    name: model,
    async read(path) {
      const cached = await cache.file(commit, path);
      return cached === undefined && !client.isOffline ? download(path) : (cached ?? undefined);
    },
    async sibling(name) {
      const isOther = name !== model && name.includes('/') && hubName.safeParse(name).success;
      if (!isOther) return undefined;
      // A pinned model must not change because its original has.
      const known = COMMIT.test(revision)
        ? await new HubCache(client.cacheFolder, name).commitOf(DEFAULT_REVISION)
        : undefined;
      return openModel(client, name, known ?? DEFAULT_REVISION, inform);
    },
  };
}

/** Without the hub, a branch stands where it was last seen. */
async function findCommit(
  client: HubClient,
  cache: HubCache,
  model: string,
  revision: string,
): Promise<string | undefined> {
  const known = await cache.commitOf(revision);
  if (client.isOffline) return known;
  try {
    // The hub names the commit even where the file is missing.
    const { commit, status } = await client.request('HEAD', model, revision, 'config.json');
    if (commit === undefined || !COMMIT.test(commit) || status === 401 || status === 403) return undefined;
    if (commit !== known) await cache.saveCommit(revision, commit);
    return commit;
  } catch (error) {
    if (error instanceof HubUnreachableError && known !== undefined) return known;
    throw error;
  }
}
