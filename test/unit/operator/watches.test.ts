/** The failures that a real API server will not produce on request, played by a scripted one. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Caches } from '../../../operator/caches.ts';
import { Informer } from '../../../operator/runtime/informer.ts';
import { KubernetesClient } from '../../../src/kubernetes/client.ts';
import { PODS } from '../../../src/kubernetes/paths.ts';

const until = (probe) => vi.waitUntil(probe, { timeout: 50_000, interval: 10 });
const pod = (name, version, uid = name) => ({
  metadata: { namespace: 'a', name, uid, resourceVersion: String(version) },
});

const list = (version, items, next) => (response) =>
  response.end(JSON.stringify({ items, metadata: { resourceVersion: String(version), continue: next } }));
const lines =
  (...events) =>
  (response) =>
    response.end(events.map(([type, object]) => `${JSON.stringify({ type, object })}\n`).join(''));
const status = (code) => (response) => response.writeHead(code).end('{"message":"no"}');
const reset = (response) => response.destroy();
const hang = () => {};

/** Answers each request with the next step, and with `otherwise` once they are used up. */
async function scriptedServer(steps, { otherwise = hang, ...options } = {}) {
  const seen = { urls: [], connections: 0 };
  const server = createServer((request, response) => {
    const url = new URL(request.url, 'http://server');
    seen.urls.push(url);
    (steps.shift() ?? otherwise)(response, url);
  });
  server.on('connection', () => (seen.connections += 1));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stopping = new AbortController();
  onTestFinished(() => {
    stopping.abort();
    server.close().closeAllConnections();
  });
  const credentials = {
    server: `http://127.0.0.1:${server.address().port}`,
    requestOptions: async () => ({}),
  };
  return { client: new KubernetesClient(credentials, options), seen, signal: stopping.signal };
}

async function follow(steps) {
  const stepCount = steps.length;
  const { client, seen, signal } = await scriptedServer(steps, { tries: 1 });
  const changes = [];
  const informer = new Informer(client, {
    type: PODS,
    namespaces: [],
    trim: (item) => item,
    groupsOf: () => ['all'],
    onChange: ({ metadata }, isGone) => changes.push(`${isGone ? '-' : '+'}${metadata.uid}`),
    onError() {},
  });
  await informer.start(signal);
  const changesWhenReady = [...changes];
  await until(() => seen.urls.length > stepCount);
  return { informer, changes, changesWhenReady, urls: seen.urls };
}

test('a watch is ready only after a whole first list, however often that fails', async () => {
  const { changesWhenReady, urls } = await follow([
    status(500),
    reset,
    list(5, [pod('x', 1)], 'more'),
    list(5, [pod('y', 2)]),
  ]);
  expect(changesWhenReady).toEqual(['+x', '+y']);
  expect(urls[3].searchParams.get('continue')).toBe('more');
});

test('a watch goes on from where it was after an error, a reset and a garbled line', async () => {
  const garbled = (response) => response.end('{"type":\n');
  const first = lines(['ADDED', pod('x', 6)], ['BOOKMARK', { metadata: { resourceVersion: '9' } }]);
  const { changes, urls } = await follow([
    list(5, []),
    first,
    status(500),
    reset,
    garbled,
    lines(['DELETED', pod('x', 10)]),
  ]);
  expect(changes).toEqual(['+x', '-x']);
  expect(urls.slice(1).map((url) => url.searchParams.get('resourceVersion'))).toEqual([
    '5',
    '9',
    '9',
    '9',
    '9',
    '10',
  ]);
});

test('a watch that has expired lists again, and finds what was deleted or replaced meanwhile', async () => {
  const before = list(5, [pod('kept', 1), pod('gone', 2), pod('again', 3, 'old')]);
  const after = list(20, [pod('kept', 1), pod('again', 15, 'new')]);
  const { informer, changes } = await follow([
    before,
    lines(['ERROR', { code: 410, message: 'too old' }]),
    after,
  ]);
  expect(changes.slice(3)).toEqual(['-old', '+new', '-gone']);
  expect(informer.inGroup('all').map(({ metadata }) => metadata.uid)).toEqual(['kept', 'new']);
});

test('an answer to a write neither undoes newer news nor brings back what is deleted', async () => {
  const { informer } = await follow([list(5, []), lines(['ADDED', pod('x', 9)], ['DELETED', pod('y', 10)])]);
  for (const written of [pod('x', 8), pod('y', 7), pod('z', 11)]) informer.remember(written);
  expect([...informer.all()]).toEqual([pod('x', 9), pod('z', 11)]);
});

test("the operator's memory does not grow with objects that are not Covey's", async () => {
  const foreign = {
    ...pod('event', 1),
    reason: 'FailedMount',
    involvedObject: { kind: 'Pod', name: 'theirs', uid: 'theirs' },
  };
  const otherwise = (response, url) =>
    url.searchParams.has('watch') || list(1, url.pathname.endsWith('/events') ? [foreign] : [])(response);
  const { client, seen, signal } = await scriptedServer([], { otherwise });
  const caches = new Caches(client, { namespaces: ['a'], onChange() {}, onRemoval() {}, onError() {} });
  await caches.start(signal);
  await until(() => seen.urls.length === 14);
  const asked = seen.urls.map((url) => `${url.pathname} ${url.searchParams.get('labelSelector')}`);
  expect(new Set(asked)).toEqual(
    new Set([
      '/apis/covey.dev/v1alpha1/namespaces/a/trainjobs null',
      '/apis/covey.dev/v1alpha1/namespaces/a/codejobs null',
      '/apis/covey.dev/v1alpha1/namespaces/a/psclusters null',
      '/apis/apps/v1/namespaces/a/statefulsets app.kubernetes.io/managed-by=covey,covey.dev/uid',
      '/apis/batch/v1/namespaces/a/jobs app.kubernetes.io/managed-by=covey,covey.dev/uid',
      '/api/v1/namespaces/a/pods app.kubernetes.io/managed-by=covey,covey.dev/uid',
      '/api/v1/namespaces/a/events null',
    ]),
  );
  expect(caches.warningAbout('theirs')).toBeUndefined();
});

test('calls share one connection', async () => {
  const { client, seen } = await scriptedServer([], { otherwise: list(1, []) });
  for (let call = 0; call < 20; call++) await client.get('/api');
  expect(seen.connections).toBe(1);
});

test('a call is tried again after a 429, a 503 and a reset, but not after a refusal', async () => {
  const { client, seen } = await scriptedServer([status(429), status(503), reset, list(1, []), status(422)]);
  expect(await client.get('/api')).toMatchObject({ items: [] });
  await expect(client.create('/api', {})).rejects.toMatchObject({ status: 422, message: 'no' });
  expect(seen.urls).toHaveLength(5);
});

test('a call that gets no answer ends at its deadline', async () => {
  const { client } = await scriptedServer([], { timeoutMs: 50, tries: 1 });
  await expect(client.get('/api')).rejects.toThrow('did not answer within 0.05 s');
});
