/** Runs the command line, and turns its errors into exit codes. */
import { CommanderError } from 'commander';
import { messageOf, UserError } from '../support/errors.ts';
import { printNote } from './print.ts';
import { program } from './program.ts';

function exitCodeFor(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const showStack = process.env.COVEY_LOG_LEVEL === 'debug' && error instanceof Error;
  printNote(`error: ${showStack ? error.stack : messageOf(error)}`);
  return error instanceof UserError ? 2 : 1;
}

// A reader such as `head` may leave before all is printed.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitCodeFor(error);
}
