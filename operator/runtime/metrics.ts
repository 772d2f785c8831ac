/** No label holds a job's name, so the number of series does not grow with use. */
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';

export function createMetrics(): OperatorMetrics {
  const metrics = new OperatorMetrics();
  collectDefaultMetrics({ register: metrics.registry });
  return metrics;
}

export class OperatorMetrics {
  readonly registry = new Registry();

  readonly reconciles = this.#counter('reconciles', 'Passes over a job.', ['result']);
  readonly apiRequests = this.#counter('api_requests', 'Answers from the API server.', ['method', 'code']);
  readonly watchErrors = this.#counter('watch_errors', 'Lists and watches that failed.', ['resource']);
  readonly finishedJobs = this.#counter('jobs_finished', 'Runs that ended.', ['kind', 'phase']);
  readonly workerRestarts = this.#counter('worker_restarts', 'Workers that had to be replaced.', ['kind']);

  readonly jobs = this.#gauge('jobs', 'Jobs that exist.', ['kind', 'phase']);
  readonly queueDepth = this.#gauge('queue_depth', 'Jobs that wait for a pass.');
  readonly leader = this.#gauge('leader', '1 while this replica holds the lease.');
  readonly redisUp = this.#gauge('redis_up', '1 while Redis is fit for use.');

  readonly reconcileSeconds = new Histogram({
    name: 'covey_reconcile_duration_seconds',
    help: 'How long a pass over a job takes.',
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10],
    registers: [this.registry],
  });

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `covey_${name}_total`, help, labelNames, registers: [this.registry] });
  }

  #gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name: `covey_${name}`, help, labelNames, registers: [this.registry] });
  }
}
