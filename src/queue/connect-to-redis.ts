import { Redis } from 'ioredis';

const RECONNECT_DELAY_MS = 250;
const ANSWER_DEADLINE_MS = 5000;

/**
 * A client that reconnects for ever, also while its user is unknown to a restarted Redis. Until it has,
 * commands fail at once: whoever polls Redis needs no timer of their own.
 */
export function connectToRedis(url: string, onError: (error: Error) => void): Redis {
  const redis = new Redis(url, {
    retryStrategy: () => RECONNECT_DELAY_MS,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    connectTimeout: ANSWER_DEADLINE_MS,
    // A node that loses power closes no connection.
    socketTimeout: ANSWER_DEADLINE_MS,
    disableClientInfo: true,
  });
  return redis.on('error', onError);
}
