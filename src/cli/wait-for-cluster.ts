import { setTimeout as sleep } from 'node:timers/promises';
import type { PSCluster } from '../api/ps-cluster.ts';
import { messageOf, UserError } from '../support/errors.ts';
import { printNote } from './print.ts';
import { POLL_INTERVAL_MS } from './wait-for-jobs.ts';

/** Gives the PSCluster once it is ready. Only a UserError of `read` ends the wait. */
export async function waitForCluster(title: string, read: () => Promise<PSCluster>): Promise<PSCluster> {
  for (let lastNews = ''; ; await sleep(POLL_INTERVAL_MS)) {
    let news: string;
    try {
      const cluster = await read();
      const { phase, message, observedGeneration } = cluster.status ?? {};
      const isCurrent = observedGeneration === cluster.metadata.generation;
      if (isCurrent && phase === 'Ready') return cluster;
      if (isCurrent && phase === 'Failed') throw new UserError(`${title} failed: ${message}`);
      news = isCurrent ? `${phase}: ${message}` : 'waiting for the operator';
    } catch (error) {
      if (error instanceof UserError) throw error;
      news = `no news from the API server: ${messageOf(error)}`;
    }
    if (news !== lastNews) printNote(`${title}: ${news}`);
    lastNews = news;
  }
}
