/** Predictions and search over HTTP. */
import { isIPv6, type AddressInfo } from 'node:net';
import Fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import { codeOf, messageOf, UserError } from '../support/errors.ts';
import type { Served } from './answer-thread.ts';
import { Refusal } from './guards.ts';
import { ServeMetrics } from './metrics.ts';
import { addPage } from './page.ts';
import { ResultFollower, type FollowOptions } from './result-follower.ts';
import { addRoutes, type RouteOptions } from './routes.ts';

/** For a request to arrive whole. */
const REQUEST_TIMEOUT_MS = 30_000;
/** Within the 30 s that Kubernetes allows by default. */
const DRAIN_MS = 20_000;
const MOST_CONNECTIONS = 4096;

export interface ServerOptions extends RouteOptions, Omit<FollowOptions, 'onReload'> {
  port: number;
}

export interface RunningServer {
  url: string;
  served: Served;
  /** Answers the requests that have begun, then stops. */
  close(): Promise<void>;
}

export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const metrics = new ServeMetrics();
  const follower = await ResultFollower.start({
    ...options,
    onReload: (outcome) => metrics.reloads.inc({ outcome }),
  });
  const app = createApp(options, metrics);
  let isClosing = false;
  app.addHook('onSend', async (_request, reply) => {
    reply.header('x-content-type-options', 'nosniff');
    // Otherwise the connection of a request under way would stay open, idle, and hold up the exit.
    if (isClosing) reply.header('connection', 'close');
  });
  async function close(): Promise<void> {
    isClosing = true;
    const deadline = setTimeout(() => app.server.closeAllConnections(), DRAIN_MS);
    await app.close();
    clearTimeout(deadline);
    await follower.close();
  }

  const { host, port } = options;
  try {
    await addRoutes(app, { follower, metrics }, options);
    await addPage(app, options.token !== undefined);
    await app.listen({ host, port });
  } catch (error) {
    await close();
    if (!/^(listen|getaddrinfo)\b/.test(messageOf(error))) throw error;
    throw new UserError(
      `Cannot listen on ${host}, port ${port} (${codeOf(error)}). Choose another --port or --host.`,
    );
  }
  const url = `http://${isIPv6(host) ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
  return { url, served: follower.current.served, close };
}

function createApp(options: ServerOptions, metrics: ServeMetrics): FastifyInstance {
  const app = Fastify({
    bodyLimit: options.maxBodyBytes,
    requestTimeout: REQUEST_TIMEOUT_MS,
    // Node goes by the longer of its two limits, and by default looks at them only twice a minute.
    http: { headersTimeout: REQUEST_TIMEOUT_MS, connectionsCheckingInterval: 1000 },
    return503OnClosing: false,
  });
  app.server.maxConnections = MOST_CONNECTIONS;
  // The model's thread parses and checks bodies, so the routes' schemas serve the OpenAPI document alone.
  app.setValidatorCompiler(() => () => true);
  app.setSerializerCompiler(() => (value) => JSON.stringify(value));
  // Any content type will do, since `curl -d` calls JSON a form.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));

  app.setNotFoundHandler(({ method }) => {
    throw new Refusal(404, `There is no such route for ${method}. /openapi.json lists them.`);
  });
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    const status = error instanceof UserError ? 400 : (error.statusCode ?? 500);
    if (status === 500) options.warn(`A request failed: ${error.stack}`);
    const ownWords: Record<number, string> = {
      413: `The body is over the limit of ${options.maxBodyBytes} bytes. Send fewer rows at a time.`,
      500: 'The server failed. Its log has the cause.',
    };
    return reply
      .code(status)
      .type('application/json')
      .send({ error: ownWords[status] ?? error.message });
  });
  app.addHook('onResponse', async (request, reply) => {
    const route = request.routeOptions.url ?? 'other';
    metrics.requests.inc({ route, code: reply.statusCode });
    metrics.seconds.observe({ route }, reply.elapsedTime / 1000);
  });
  return app;
}
