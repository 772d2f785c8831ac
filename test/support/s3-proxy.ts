import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * Stands before a real S3 server and brings about faults. It closes when the calling test ends.
 * For pods, give `host` an address of this machine that they can reach. `tls` is `{ key, cert }`.
 *
 * A request is `{ method, path, query, headers, address }`, with its path unescaped; once answered it also has
 * `status` and `bytes`. A `match` is a function of it, or a RegExp for `METHOD /bucket/key?query`.
 * Each fault takes `{ times = 1, skip = 0 }`, and gives `{ hit, hits, release }`: a promise of the first
 * request that it struck, the list of them all, and a function that ends the fault.
 */
export async function startS3Proxy(targetUrl, { host = '127.0.0.1', tls } = {}) {
  const requests = [];
  const faults = new Set();
  const agent = new http.Agent({ keepAlive: true });
  const listener = (incoming, outgoing) => void serve(incoming, outgoing).catch(() => outgoing.destroy());
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  server.requestTimeout = 0;
  await once(server.listen(0, host), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
    agent.destroy();
  });

  async function serve(incoming, outgoing) {
    const [path, query = ''] = incoming.url.split('?');
    const { method, headers } = incoming;
    const request = {
      method,
      path: decodeURIComponent(path),
      query,
      headers,
      address: incoming.socket.remoteAddress,
    };
    requests.push(request);
    const body = await buffer(incoming);

    async function forward() {
      // The Host header stays as it came, since it is signed.
      const onward = http.request(targetUrl, { method, path: incoming.url, headers, agent }).end(body);
      const [response] = await once(onward, 'response');
      return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
    }

    function answer(reply) {
      Object.assign(request, { status: reply.status, bytes: reply.body.length });
      outgoing.writeHead(reply.status, reply.headers).end(reply.body);
    }

    const fault = [...faults].find((candidate) => candidate.strikes(request));
    if (fault) {
      await fault.act({ forward, answer, outgoing, released: fault.released, hit: () => fault.hit(request) });
    } else answer(await forward());
  }

  function addFault(match, { times = 1, skip = 0 } = {}, act) {
    const hits = [];
    const [hit, announce] = promiseWithResolver();
    const [released, release] = promiseWithResolver();
    let seen = 0;
    const fault = {
      act,
      released,
      strikes: (request) => matches(match, request) && ++seen > skip && seen <= skip + times,
      hit(request) {
        hits.push(request);
        announce(request);
      },
    };
    faults.add(fault);
    void released.then(() => faults.delete(fault));
    return { hit, hits, release };
  }

  const proxy = {
    url: `${tls ? 'https' : 'http'}://${host}:${server.address().port}`,
    requests,

    /** Holds a request until its release, then passes it on, even if its sender is gone. */
    stall: (match, options) =>
      addFault(match, options, async ({ hit, released, forward, answer }) => {
        hit();
        await released;
        answer(await forward());
      }),

    /** Answers with an error of S3, and passes nothing on. */
    fail: (match, { status = 503, code = 'ServiceUnavailable', headers = {}, ...options } = {}) =>
      addFault(match, options, ({ hit, answer }) => {
        hit();
        answer({ status, headers, body: `<Error><Code>${code}</Code></Error>` });
      }),

    /** Cuts the connection before the server sees the request. */
    drop: (match, options) =>
      addFault(match, options, ({ hit, outgoing }) => {
        hit();
        outgoing.destroy();
      }),

    /** Lets the server do the work, then cuts the connection. */
    loseReply: (match, options) =>
      addFault(match, options, async ({ hit, forward, outgoing }) => {
        await forward();
        hit();
        outgoing.destroy();
      }),

    /** Sends the first `bytes` of the reply, then cuts the connection: at once, or with `hang` on release. */
    cutReply: (match, { bytes, hang = false, ...options }) =>
      addFault(match, options, async ({ hit, forward, outgoing, released }) => {
        const reply = await forward();
        outgoing.writeHead(reply.status, reply.headers);
        await new Promise((done) => outgoing.write(reply.body.subarray(0, bytes), done));
        hit();
        if (hang) await released;
        outgoing.socket.end();
      }),

    /** Cuts every connection, and every new request until the release. */
    outage() {
      server.closeAllConnections();
      return proxy.drop(() => true, { times: Infinity });
    },
  };
  return proxy;
}

function matches(match, request) {
  if (typeof match === 'function') return match(request);
  return match.test(`${request.method} ${request.path}${request.query && '?'}${request.query}`);
}

function promiseWithResolver() {
  let resolver;
  const promise = new Promise((resolve) => (resolver = resolve));
  return [promise, resolver];
}
