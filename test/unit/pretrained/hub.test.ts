import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { loadFromHub } from '../../../src/jobs/pretrained/hugging-face.ts';
import { sha256 } from '../../../src/support/hash.ts';
import { fileOf } from '../../support/data.ts';
import { scratchFolder } from '../../support/folders.ts';
import { onnxFolder } from '../../support/onnx.ts';

const COMMIT = 'c'.repeat(40);
const graph = readFileSync(join(onnxFolder, 'tiny-bert/model.onnx'));

async function listen(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** A hub with acme/tiny, and acme/copy, which has no pooling of its own. As on the real one, large files are in another store. */
async function startHub() {
  const hub = { requests: [], storeTokens: [], damagedDownloads: 0, isDown: false, token: '' };
  const store = await listen((request, response) => {
    hub.storeTokens.push(request.headers.authorization);
    response.end(hub.damagedDownloads-- > 0 ? graph.subarray(1) : graph);
  });
  const endpoint = await listen((request, response) => {
    hub.requests.push(`${request.method} ${request.url}`);
    const [, model, revision, path] = /^\/acme\/(\w+)\/resolve\/(\w+)\/(.*)/.exec(request.url);
    if (hub.isDown) return response.writeHead(503).end();
    if (hub.token && request.headers.authorization !== `Bearer ${hub.token}`) {
      return response.writeHead(401).end();
    }
    if (!['tiny', 'copy'].includes(model) || !['main', COMMIT].includes(revision)) {
      return response.writeHead(404).end();
    }
    response.setHeader('x-repo-commit', COMMIT);
    if (path === 'onnx/model.onnx') {
      return response.writeHead(302, { location: store, 'x-linked-etag': `"${sha256(graph)}"` }).end();
    }
    if (model === 'copy' && path === 'config.json') return response.end('{"_name_or_path": "acme/tiny"}');
    const file = join(onnxFolder, 'tiny-bert', path);
    const isThere = existsSync(file) && (model === 'tiny' || path.startsWith('tokenizer'));
    return isThere ? response.end(readFileSync(file)) : response.writeHead(404).end();
  });
  const home = scratchFolder();
  const load = (name, variables, revision) =>
    loadFromHub(name, revision, {
      variables: { HF_ENDPOINT: endpoint, HF_HOME: home, ...variables },
      inform: () => {},
    });
  return Object.assign(hub, { home, load });
}

it("downloads once, into the Python library's layout, and then works offline, pinned or with the hub down", async () => {
  const hub = await startHub();
  const step = await hub.load('acme/tiny');
  expect(
    readFileSync(join(hub.home, 'hub/models--acme--tiny/snapshots', COMMIT, 'onnx/model.onnx')).equals(graph),
  ).toBe(true);

  hub.requests.length = 0;
  expect(await hub.load('acme/tiny', { HF_HUB_OFFLINE: '1' })).toEqual(step);
  expect(await hub.load('acme/tiny', {}, COMMIT)).toEqual(step);
  expect(await hub.load('acme/tiny')).toEqual(step);
  expect(hub.requests).toEqual(['HEAD /acme/tiny/resolve/main/config.json']);

  hub.isDown = true;
  expect(await hub.load('acme/tiny')).toEqual(step);
});

it('gives an ONNX copy the pooling of its original', async () => {
  const hub = await startHub();
  const settingsOf = async (name) => JSON.parse((await hub.load(name)).files['embedding.json']);
  expect(await settingsOf('acme/copy')).toMatchObject({ prompt: 'q ', normalize: false });
  expect(await settingsOf('acme/copy')).toEqual(await settingsOf('acme/tiny'));
});

it('sends the token to the hub alone, repeats a damaged download, and does without a cache', async () => {
  const hub = Object.assign(await startHub(), { token: 'hf_test', damagedDownloads: 1 });
  await expect(hub.load('acme/tiny')).rejects.toThrow('set HF_TOKEN');
  const step = await hub.load('acme/tiny', { HF_TOKEN: 'hf_test', HF_HUB_CACHE: fileOf('not-a-folder', '') });
  expect(graph.equals(step.files['model.onnx'])).toBe(true);
  expect(hub.storeTokens).toEqual([undefined, undefined]);
});

it('says what to do about a wrong name, a wrong revision and an empty cache', async () => {
  const hub = await startHub();
  await expect(hub.load('acme/other')).rejects.toThrow('The hub has no model acme/other.');
  await expect(hub.load('acme/tiny', {}, 'v9')).rejects.toThrow('acme/tiny at v9');
  await expect(hub.load('acme/tiny', { HF_HUB_OFFLINE: 'true' })).rejects.toThrow('HF_HUB_OFFLINE is set');
});
