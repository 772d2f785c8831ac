/** `covey serve`: answers until it is told to stop. */
import { readFile } from 'node:fs/promises';
import { decodeText } from '../data/bytes/text-encoding.ts';
import { isLoopback } from '../serve/guards.ts';
import { startServer } from '../serve/server.ts';
import { resolveUri } from '../storage/uri.ts';
import { codeOf, UserError } from '../support/errors.ts';
import { rootOf } from './arguments.ts';
import { printNote, printResult } from './print.ts';

const SIGNALS = ['SIGINT', 'SIGTERM'];

export interface ServeOptions {
  port: number;
  host: string;
  tokenFile?: string;
  threads: number;
  maxBodyBytes: number;
  maxRows: number;
  rateLimit: number;
  watchSeconds: number;
  root?: string;
}

export async function serve(given: string, options: ServeOptions): Promise<void> {
  const uri = resolveUri(given, rootOf(options));
  const token = await readToken(options.tokenFile);
  const warn = (message: string): void => printNote(`warning: ${message}`);
  const server = await startServer({ ...options, uri, token, inform: printNote, warn });
  const stopped = nextSignal();
  if (token === undefined && !isLoopback(options.host)) {
    warn('Anyone who can reach this address can use the model. Set COVEY_SERVE_TOKEN to ask for a token.');
  }
  printResult(`Serving ${uri} at ${server.url}`);
  const routes = server.served.operations.map((operation) => `/v1/${operation}`).join(' or ');
  printNote(`Open that address in a browser, or post JSON to ${routes}. Ctrl-C stops.`);
  await stopped;
  await server.close();
}

/** Never from an argument, which other users of the machine can see. */
async function readToken(path: string | undefined): Promise<string | undefined> {
  const refuse = (error: unknown): never => {
    throw new UserError(`Cannot read ${path} (${codeOf(error)}). Check --token-file.`);
  };
  const text =
    path === undefined ? process.env.COVEY_SERVE_TOKEN : decodeText(await readFile(path).catch(refuse));
  const token = text?.trim();
  // An empty Secret must not open the server to all.
  if (token === undefined || /^[!-~]+$/.test(token)) return token;
  throw new UserError(
    `${path ?? 'COVEY_SERVE_TOKEN'} must hold one token, of ASCII characters with no spaces.`,
  );
}

/** A second signal ends the process at once. */
function nextSignal(): Promise<void> {
  return new Promise((resolve) => {
    function stop(): void {
      for (const signal of SIGNALS) process.off(signal, stop);
      resolve();
    }
    for (const signal of SIGNALS) process.on(signal, stop);
  });
}
