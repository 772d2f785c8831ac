import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { Registry } from 'prom-client';

export interface Probes {
  isReady(): boolean;
  metrics(): Promise<string>;
}

/** Serves /healthz, /readyz and /metrics. An outage elsewhere fails neither probe: a restart would not help. */
export async function serveProbes(port: number, probes: Probes): Promise<Server> {
  async function answer(path: string | undefined): Promise<[status: number, text: string]> {
    if (path === '/healthz') return [200, 'ok\n'];
    if (path === '/readyz') {
      return probes.isReady() ? [200, 'ok\n'] : [503, 'the first lists are not in yet\n'];
    }
    if (path === '/metrics') return [200, await probes.metrics()];
    return [404, 'try /healthz, /readyz or /metrics\n'];
  }

  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0]).then(
      ([status, text]) =>
        response.writeHead(status, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
      () => response.writeHead(500).end(),
    );
  });
  await once(server.listen(port), 'listening');
  return server;
}
