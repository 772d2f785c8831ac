/** The API, and its OpenAPI document. */
import swagger from '@fastify/swagger';
import type { FastifyInstance, FastifySchema } from 'fastify';
import { z } from 'zod';
import { packageVersion } from '../support/package-folder.ts';
import { guardsFor, limitBacklog, Refusal, type GuardOptions } from './guards.ts';
import type { ServeMetrics } from './metrics.ts';
import { errorResponse, OPERATIONS, type Operation } from './requests.ts';
import type { ResultFollower } from './result-follower.ts';

const REFUSALS = {
  400: 'The request is malformed, or does not fit the model.',
  401: 'The token is missing or wrong.',
  403: 'A server on loopback with no token was called by another name.',
  404: 'This result has no such operation.',
  413: 'The body is too large.',
  429: 'Too many requests a second.',
  503: 'Too many requests are waiting.',
};

export interface RouteOptions extends GuardOptions {
  maxRows: number;
}

export interface Serving {
  follower: ResultFollower;
  metrics: ServeMetrics;
}

export async function addRoutes(
  app: FastifyInstance,
  serving: Serving,
  options: RouteOptions,
): Promise<void> {
  const { follower, metrics } = serving;
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Covey', version: packageVersion },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: options.token === undefined ? [] : [{ token: [] }],
    },
  });
  const guards = await guardsFor(app, options);
  const backlog = limitBacklog(options);

  for (const operation of Object.keys(OPERATIONS) as Operation[]) {
    const route = `/v1/${operation}`;
    app.post(
      route,
      { schema: schemaOf(operation), onRequest: guards, preParsing: backlog },
      async (request, reply) => {
        const { current } = follower;
        if (!current.served.operations.includes(operation)) {
          throw new Refusal(
            404,
            `This result cannot ${operation}. It offers: ${current.served.operations.join(', ')}.`,
          );
        }
        // A copy, since a small buffer shares its memory with others, all of which would go to the thread.
        const body = new Uint8Array((request.body as Buffer | undefined) ?? []);
        const answer = await current.answer(
          { operation, body, mostRows: options.maxRows },
          () => !request.socket.destroyed,
        );
        if (answer) metrics.rows.inc({ route }, answer.rows);
        return reply.type('application/json').send(answer?.json);
      },
    );
  }

  const described = (operationId: string, summary: string): FastifySchema => ({ operationId, summary });
  app.get(
    '/v1/model',
    { schema: described('describe', 'Describe the result and the rows it takes'), onRequest: guards },
    () => follower.current.served,
  );
  app.get(
    '/metrics',
    { schema: described('metrics', 'Prometheus metrics'), onRequest: guards },
    async (_request, reply) =>
      reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  app.get(
    '/healthz',
    { schema: { ...described('health', 'Whether the process answers'), security: [] } },
    () => 'ok\n',
  );
  app.get(
    '/readyz',
    { schema: { ...described('readiness', 'Whether the model answers'), security: [] } },
    () => {
      if (follower.current.isBroken) throw new Refusal(503, 'The model is being loaded again.');
      return 'ok\n';
    },
  );
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
}

function schemaOf(operation: Operation): FastifySchema {
  const { summary, request, response } = OPERATIONS[operation];
  const responseOf = (schema: z.ZodType, description: string): object => ({
    ...z.toJSONSchema(schema),
    description,
  });
  const refusals = Object.entries(REFUSALS).map(([code, description]) => [
    code,
    responseOf(errorResponse, description),
  ]);
  return {
    operationId: operation,
    summary,
    body: z.toJSONSchema(request),
    response: { 200: responseOf(response, 'The answers.'), ...(Object.fromEntries(refusals) as object) },
  };
}
