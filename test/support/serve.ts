import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { startServer } from '../../src/serve/server.ts';
import { Random } from '../../src/support/random.ts';
import { startCovey } from './cli.ts';

export const MARKUP = '<img src=x onerror=alert(1)>';

/** A table with a number, a category, a computed feature's column, missing values, and markup in a label. */
export function birds(count) {
  const random = new Random(3);
  return Array.from({ length: count }, (_, row) => ({
    id: `b${row}`,
    mass: row % 17 === 5 ? null : Math.round(3000 + 900 * (row % 3) + 700 * random.next()),
    wing: Math.round(1800 + 400 * random.next()) / 10,
    island: ['Dream', 'Biscoe', '<b>Torgersen</b>', '7'][Math.floor(random.next() * 4)],
    species: ['Adelie', 'Gentoo', MARKUP][row % 3],
  }));
}

export function client(url, token) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  return async (path, body) => {
    const content = typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body);
    const response = await fetch(url + path, {
      headers,
      ...(body !== undefined && { method: 'POST', body: content }),
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type').includes('json');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  };
}

/** A server in this process, until the test ends. */
export async function serveHere(uri, options = {}) {
  const messages = [];
  const note = (message) => messages.push(message);
  const limits = { threads: 1, maxRows: 1000, maxBodyBytes: 2 ** 20, rateLimit: 10_000, watchSeconds: 0.05 };
  const server = await startServer({
    uri,
    host: '127.0.0.1',
    port: 0,
    ...limits,
    inform: note,
    warn: note,
    ...options,
  });
  onTestFinished(() => server.close());
  return { url: server.url, call: client(server.url, options.token), messages };
}

/** `covey serve` on a free port, until the test ends. */
export async function serveAsCommand(args, options) {
  const { child, finished } = startCovey(['serve', ...args, '--port', '0'], options);
  onTestFinished(() => void child.kill('SIGKILL'));
  const failed = finished.then(({ stderr }) => [stderr]);
  const [line] = await Promise.race([once(child.stdout, 'data'), failed]);
  const url = /http:\S+/.exec(line)?.[0];
  if (!url) throw new Error(line);
  return { url, child, finished };
}
