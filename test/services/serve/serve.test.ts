import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Ajv from 'ajv/dist/2020.js';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { SCREENS, useBrowser } from '../../support/browser.ts';
import { covey } from '../../support/cli.ts';
import { jsonRowsIn, manifestIn, runSpec } from '../../support/jobs.ts';
import { jsonLinesOf, onnxFolder } from '../../support/onnx.ts';
import { birds, client, MARKUP, serveAsCommand, serveHere } from '../../support/serve.ts';

const root = mkdtempSync(join(tmpdir(), 'covey-test-'));
const at = (name) => join(root, name);
const rows = birds(120);
const input = { uri: 'birds.jsonl' };
const output = (uri, more = {}) => ({ uri, format: 'jsonl', ...more });

function trainBirds(uri, features) {
  return runSpec(root, {
    input: { ...input, label: 'species', features },
    algorithm: { linear: { epochs: 3 } },
    output: { uri, overwrite: true },
  });
}

beforeAll(async () => {
  writeFileSync(at(input.uri), jsonLinesOf(rows));
  await trainBirds('model', ['mass', 'island', { sql: 'ln(wing)' }]);
  await runSpec(root, { model: { uri: 'model' }, input, output: output('predictions') });
  await runSpec(root, {
    input: {
      ...input,
      text: { sql: 'island || wing || species' },
      through: [{ uri: join(onnxFolder, 'tiny-bert') }],
    },
    algorithm: { lopq: { coarseClusters: 2, subquantizerClusters: 4, iterations: 2 } },
    output: { uri: 'lopq' },
  });
  await runSpec(root, {
    model: { uri: 'lopq' },
    input,
    output: output('codes', { copyColumns: ['species'] }),
  });
});
afterAll(() => rmSync(root, { recursive: true }));

it('answers as a CodeJob does, in a batch or alone, and as its OpenAPI document says', async () => {
  const { call } = await serveHere(at('model'));
  const written = jsonRowsIn(at('predictions'));
  const { body } = await call('/v1/predict', { rows });
  expect(body).toEqual({ result: manifestIn(at('model')).fingerprint, answers: written });
  expect((await call('/v1/predict', { rows: [rows[5]] })).body.answers).toEqual([written[5]]);
  expect((await call('/v1/predict', { rows: [] })).body.answers).toEqual([]);

  const { requestBody, responses } = (await call('/openapi.json')).body.paths['/v1/predict'].post;
  const fits = ({ content }, value) =>
    new Ajv({ strict: false }).validate(content['application/json'].schema, value);
  expect([fits(requestBody, { rows }), fits(requestBody, { rows: [1] })]).toEqual([true, false]);
  expect([fits(responses[200], body), fits(responses[200], { answers: [] })]).toEqual([true, false]);
  expect((await call('/metrics')).body).toContain('covey_serve_rows_total{route="/v1/predict"} 121');
});

it('encodes as a CodeJob does, and searches as the command does', async () => {
  const { call } = await serveHere(at('codes'));
  const written = jsonRowsIn(at('codes')).map(({ id, coarse, fine }) => ({ id, coarse, fine }));
  expect((await call('/v1/predict', { rows })).body.answers).toEqual(written);
  const { stdout } = await covey(['search', at('codes'), '--text', 'dream', '--top', '3', '--json']);
  const { body } = await call('/v1/search', { queries: ['dream'], top: 3 });
  expect(body.answers).toEqual([{ neighbors: JSON.parse(stdout).neighbors }]);
});

it('gives SQL the types that it had in training, which one row cannot show', async () => {
  const days = [1, 2, 3, 4].map((month) => ({
    day: `2020-0${month}-10`,
    zip: `${month}0`,
    size: month / 2,
    visits: month === 2 ? null : month,
  }));
  const table = days.map((day, row) => [...Object.values(day), row % 2].join());
  writeFileSync(at('days.csv'), ['day,zip,size,visits,kind', ...table].join('\n'));
  const typed = { uri: 'days.csv', types: { day: 'date', zip: 'text' } };
  const expressions = ['month(day)', 'left(zip, 1)', 'size // 2', 'coalesce(visits, 0) + 1'];
  await runSpec(root, {
    input: { ...typed, label: 'kind', features: expressions.map((sql) => ({ sql })) },
    algorithm: { linear: { epochs: 2 } },
    output: { uri: 'days' },
  });
  await runSpec(root, { model: { uri: 'days' }, input: typed, output: output('day-kinds') });
  const written = jsonRowsIn(at('day-kinds'));
  const { call } = await serveHere(at('day-kinds'));
  expect((await call('/v1/predict', { rows: days })).body).toMatchObject({ answers: written });
  expect((await call('/v1/predict', { rows: [days[1]] })).body).toMatchObject({
    answers: [{ ...written[1], id: 0 }],
  });
  expect((await call('/v1/predict', { rows: [{ ...days[1], visits: 2.5 }] })).status).toBe(200);
});

it('predicts ratings and recommends as a CodeJob does', async () => {
  const roles = { user: 'island', item: 'id' };
  await runSpec(root, {
    input: { ...input, ...roles, label: 'wing' },
    algorithm: { factorization: { rank: 2, epochs: 2 } },
    output: { uri: 'ratings' },
  });
  await runSpec(root, { model: { uri: 'ratings' }, input, recommend: 3, output: output('recommended') });
  const written = jsonRowsIn(at('recommended'));
  const { call } = await serveHere(at('ratings'));
  expect((await call('/v1/recommend', { users: written.map(({ id }) => id), top: 3 })).body.answers).toEqual(
    written,
  );
  const [{ id, items, scores }] = written;
  const { body } = await call('/v1/predict', { rows: [{ island: id, id: items[0] }] });
  expect(body.answers[0].prediction).toBeCloseTo(scores[0], 3);
});

it('says what is wrong with a request', async () => {
  const { call } = await serveHere(at('model'), { maxRows: 5, maxBodyBytes: 4096 });
  const refusals = [
    ['{"rows": [', 400, 'not JSON'],
    ['', 400, 'not JSON'],
    [Uint8Array.of(0x22, 0xff, 0x22), 400, 'UTF-8'],
    ['null', 400, 'must be an object with a list'],
    [`{"rows": ${'['.repeat(2000)}${']'.repeat(2000)}}`, 400, 'nests deeper'],
    [{ rows: [], top: 1 }, 400, 'Unrecognized key: "top"'],
    [{ rows: [null] }, 400, 'rows[0]: a row is a text'],
    [{ rows: rows.slice(0, 6) }, 400, 'the limit is 5'],
    [{ rows: [rows[0], [1]] }, 400, 'Row 2 is not an object'],
    [{ rows: [[1], [1, 2]] }, 400, 'Row 2 has dimension 2'],
    [{ rows: [[1e39]] }, 400, 'not a finite float32'],
    [{ rows: ['words'] }, 400, 'takes 6 numbers a row'],
    [{ rows: [{}] }, 400, 'column'],
    [{ rows: [{ mass: 1, wing: 2 }] }, 400, 'island'],
    [{ rows: [rows[0], { ...rows[1], mass: 'heavy' }] }, 400, 'Row 2: the column "mass" holds "heavy"'],
    [{ rows: ['x'.repeat(5000)] }, 413, 'limit of 4096 bytes'],
  ];
  for (const [body, status, words] of refusals) {
    const answer = await call('/v1/predict', body);
    expect([answer.status, answer.body.error]).toEqual([status, expect.stringContaining(words)]);
    expect(answer.body.error).not.toMatch(/input\.\w|rows\.jsonl/);
  }
  expect(await call('/v1/search', { queries: [] })).toMatchObject({
    status: 404,
    body: { error: expect.stringContaining('offers: predict') },
  });
});

it('asks for the token everywhere but at the probes and the page, and limits the rate of guesses', async () => {
  const { url, call } = await serveHere(at('model'), { token: 'secret', rateLimit: 8 });
  const statuses = (caller, paths) => Promise.all(paths.map(async (path) => (await caller(path)).status));
  expect(await statuses(call, ['/v1/model', '/metrics'])).toEqual([200, 200]);
  const stranger = client(url, 'secre');
  expect((await stranger('/v1/predict', { rows: [] })).status).toBe(401);
  expect(await statuses(client(url), ['/v1/model', '/metrics', '/healthz', '/readyz', '/'])).toEqual([
    401, 401, 200, 200, 200,
  ]);
  await expect
    .poll(() => statuses(stranger, Array(20).fill('/v1/model')), { timeout: 60_000 })
    .toContain(429);
});

it('with no token, answers only to a local name, and refuses more bodies than it can hold', async () => {
  const { url, call } = await serveHere(at('model'), { maxBodyBytes: 100 });
  const [named] = await once(
    request(`${url}/v1/model`, { headers: { host: 'example.test' }, agent: false }).end(),
    'response',
  );
  expect(named.resume().statusCode).toBe(403);

  const unfinished = Array.from({ length: 32 }, () => connect(Number(new URL(url).port), '127.0.0.1'));
  for (const socket of unfinished) {
    socket.write('POST /v1/predict HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{');
  }
  const status = async () => (await call('/v1/predict', { rows: [] })).status;
  await expect.poll(status, { timeout: 60_000 }).toBe(503);
  const [unsized] = await once(
    request(`${url}/v1/predict`, { method: 'POST', headers: { 'transfer-encoding': 'chunked' } }).end('{}'),
    'response',
  );
  expect(unsized.resume().statusCode).toBe(503);
  for (const socket of unfinished) socket.destroy();
  await expect.poll(status, { timeout: 60_000 }).toBe(200);
});

it('fails no good request among bad ones while the result is replaced, nor when a later one is damaged', async () => {
  const first = await trainBirds('swapped', ['mass']);
  const { call, messages } = await serveHere(at('swapped'), { threads: 2, maxBodyBytes: 1000 });
  const good = { rows: [rows[0]] };
  const seen = new Map();
  let isDone = false;
  async function keepAsking() {
    while (!isDone) {
      const [answer, ...bad] = await Promise.all(
        [good, '{', 'x'.repeat(1001)].map((body) => call('/v1/predict', body)),
      );
      expect([answer.status, ...bad.map(({ status }) => status)]).toEqual([200, 400, 413]);
      // Each result always gives the same answer.
      expect(answer.body.answers).toEqual(seen.get(answer.body.result) ?? answer.body.answers);
      seen.set(answer.body.result, answer.body.answers);
    }
  }
  async function replace() {
    await expect.poll(() => seen.size, { timeout: 60_000 }).toBe(1);
    const second = await trainBirds('swapped', ['wing', 'island']);
    await expect.poll(() => seen.size, { timeout: 60_000 }).toBe(2);
    // A manifest whose files are not there.
    cpSync(at('codes/_manifest.json'), at('swapped/_manifest.json'));
    await expect
      .poll(() => messages.join(), { timeout: 60_000 })
      .toContain('Still serving the earlier result');
    return second;
  }
  const [second] = await Promise.all([replace().finally(() => (isDone = true)), keepAsking(), keepAsking()]);
  expect([...seen.keys()]).toEqual([first.fingerprint, second.fingerprint]);
  expect(seen.get(first.fingerprint)).not.toEqual(seen.get(second.fingerprint));
  expect((await call('/v1/predict', good)).body.result).toBe(second.fingerprint);
});

it('as a command, listens on loopback, and after SIGTERM finishes a request that has begun', async () => {
  const { url, child, finished } = await serveAsCommand([at('model')], {
    env: { COVEY_SERVE_TOKEN: 'secret\n' },
  });
  expect(new URL(url).hostname).toBe('127.0.0.1');
  const slow = request(`${url}/v1/predict`, {
    method: 'POST',
    headers: { authorization: 'Bearer secret', expect: '100-continue' },
  });
  await once(slow, 'continue');
  child.kill('SIGTERM');
  await expect
    .poll(
      () =>
        fetch(`${url}/healthz`).then(
          () => 'open',
          () => 'closed',
        ),
      { timeout: 60_000 },
    )
    .toBe('closed');
  const [response] = await once(slow.end(JSON.stringify({ rows: [rows[0]] })), 'response');
  expect(response.resume().statusCode).toBe(200);
  expect(await finished).toMatchObject({ code: 0, stderr: expect.not.stringContaining('secret') });
});

it('refuses to start with an empty token, or with no model', async () => {
  const { code, stderr } = await covey(['serve', at('model')], { env: { COVEY_SERVE_TOKEN: '' } });
  expect([code, stderr]).toEqual([2, expect.stringContaining('must hold one token')]);
  await expect(serveHere(at('nothing'))).rejects.toThrow('There is no model at');
});

describe('the page', () => {
  const openPage = useBrowser();

  it("takes the token and a row, and shows a CodeJob's answer, with markup as text", async () => {
    const { url } = await serveHere(at('model'), { token: 'secret' });
    const { page, problems } = await openPage(url, { screen: SCREENS.phone });
    await page.getByLabel('Token').fill('secret');
    await page.keyboard.press('Enter');
    for (const name of ['mass', 'island', 'wing']) await page.getByLabel(name).fill(String(rows[2][name]));
    await page.getByRole('button', { name: 'Predict' }).click();

    const { prediction, probabilities } = jsonRowsIn(at('predictions'))[2];
    expect(await page.locator('.figure').textContent()).toBe(prediction);
    expect(await page.locator('.bars tr', { hasText: MARKUP }).textContent()).toBe(
      `${MARKUP}${(100 * probabilities[0]).toFixed(1)}%`,
    );
    expect(await page.locator('img, b').count()).toBe(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(SCREENS.phone.width);
    expect(problems).toEqual([]);
  });

  it('spreads a pasted row over the fields', async () => {
    const { page, problems } = await openPage((await serveHere(at('model'))).url);
    await page.context().grantPermissions(['clipboard-write']);
    await page.getByLabel('mass').focus();
    const { mass, island, wing, species } = rows[4];
    await page.evaluate(
      (text) => navigator.clipboard.writeText(text),
      [mass, island, wing, species].join('\t'),
    );
    await page.keyboard.press('ControlOrMeta+V');
    await page.keyboard.press('Enter');
    const { probabilities } = jsonRowsIn(at('predictions'))[4];
    expect(await page.locator('.bars tr', { hasText: MARKUP }).textContent()).toBe(
      `${MARKUP}${(100 * probabilities[0]).toFixed(1)}%`,
    );
    expect(problems).toEqual([]);
  });

  it("shows a text's topics with their words", async () => {
    const texts = rows.map((_, row) => ({ text: row % 2 ? 'cat dog cow hen' : 'tax bank loan debt' }));
    writeFileSync(at('texts.jsonl'), jsonLinesOf(texts));
    await runSpec(root, {
      input: { uri: 'texts.jsonl', text: 'text' },
      algorithm: { lda: { topics: 2, iterations: 10 } },
      output: { uri: 'topics' },
    });
    const { page, problems } = await openPage((await serveHere(at('topics'))).url);
    await page.getByLabel('Text').fill('a loan from the bank');
    await page.keyboard.press('Enter');
    expect(await page.locator('.bars th').first().textContent()).toMatch(/^\d: ((tax|bank|loan|debt), ){4}/);
    expect(problems).toEqual([]);
  });

  it('searches by a text, and shows each neighbour as text', async () => {
    const { url, call } = await serveHere(at('codes'));
    const { page, problems } = await openPage(url, { colorScheme: 'dark' });
    const query = `${rows[2].island}${rows[2].wing}${MARKUP}`;
    await page.getByLabel('Text').fill(query);
    await page.keyboard.press('Enter');
    await page.locator('.ranked').waitFor();
    const [{ neighbors }] = (await call('/v1/search', { queries: [query] })).body.answers;
    const shown = await page.locator('.ranked p').allTextContents();
    expect(shown).toEqual(neighbors.map(({ columns }) => columns.species));
    expect(shown).toContain(MARKUP);
    expect(problems).toEqual([]);
  });
});
