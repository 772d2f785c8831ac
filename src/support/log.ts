import { pino, destination, stdTimeFunctions, type Logger } from 'pino';

export type { Logger };

/** JSON lines on standard error, for pods. COVEY_LOG_LEVEL sets the level. */
export function createLogger(name: string): Logger {
  return pino(
    {
      name,
      level: process.env.COVEY_LOG_LEVEL ?? 'info',
      base: {},
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      // Libraries hang the failed request, credentials and all, on their errors.
      serializers: {
        err: (error: Error) => ({ name: error.name, message: error.message, stack: error.stack }),
      },
    },
    destination({ fd: 2, sync: true }),
  );
}
