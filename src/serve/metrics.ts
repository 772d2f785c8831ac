/** Labels hold routes, never paths, so the number of series does not grow with use. */
import { collectDefaultMetrics, Counter, Histogram, Registry } from 'prom-client';

export class ServeMetrics {
  readonly registry = new Registry();

  readonly requests = this.#counter('requests', 'Requests that were answered.', ['route', 'code']);
  readonly rows = this.#counter('rows', 'Rows, queries and users that were answered.', ['route']);
  readonly reloads = this.#counter('reloads', 'Attempts to switch to a new result.', ['outcome']);
  readonly seconds = new Histogram({
    name: 'covey_serve_request_duration_seconds',
    help: 'From the start of a request to the end of its answer.',
    labelNames: ['route'],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10],
    registers: [this.registry],
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `covey_serve_${name}_total`, help, labelNames, registers: [this.registry] });
  }
}
