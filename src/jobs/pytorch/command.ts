/** One process of the user's command. */
import { spawn, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { openPaths, processTree, signalAll } from './process-tree.ts';
import { tieToThisProcess } from './tie-to-process.ts';

const EXCEPTION = /^(\[\w+\]: ?)?[\w.]*(Error|Exception): /;
const TAIL_LINES = 12;
const TAIL_LINE_CHARACTERS = 300;
/** A process that the command left behind may hold its output open for ever. */
const LAST_OUTPUT_MS = 500;
/** Python's for a wrong argument or a missing script, and a shell's for a program that it cannot run. */
const USAGE_EXIT_CODES = new Set([2, 126, 127]);

export interface Failure {
  /** `usage` would only happen again, and `killed` is not the command's own doing. */
  kind: 'usage' | 'killed' | 'crashed';
  /** Goes on from "The command". */
  account: string;
  /** Milliseconds since 1970. */
  time: number;
}

export interface CommandOptions {
  variables: NodeJS.ProcessEnv;
  onLine: (line: string) => void;
}

export class Command {
  /** Never rejects. */
  readonly ended: Promise<void>;
  hasEnded = false;
  failure: Failure | undefined;
  readonly #child: ChildProcess;
  readonly #tail: string[] = [];
  /** torchrun follows a rank's exception with a long table, which would push it out of the tail. */
  #exception: string | undefined;
  #children: number[] = [];

  constructor([program = '', ...args]: string[], { variables, onLine }: CommandOptions) {
    this.#child = spawn(program, args, { env: variables, stdio: ['ignore', 'pipe', 'pipe'] });
    createInterface(this.#child.stdout!).on('line', onLine);
    createInterface(this.#child.stderr!).on('line', (line) => {
      this.#remember(line.slice(0, TAIL_LINE_CHARACTERS));
      onLine(line);
    });
    this.ended = this.#awaitEnd(program);
  }

  openPaths(): string[] {
    return this.#processes().flatMap(openPaths);
  }

  /** Reaches all that the command has started. */
  signal(name: 'SIGSTOP' | 'SIGKILL'): void {
    signalAll(this.#processes(), name);
  }

  /** Once the command is dead, nothing leads to its children. Those seen last are killed when it ends. */
  lookForChildren(): void {
    this.#children = this.#processes().slice(1);
  }

  #processes(): number[] {
    const { pid, exitCode, signalCode } = this.#child;
    return pid === undefined || exitCode !== null || signalCode !== null ? [] : processTree(pid);
  }

  #remember(line: string): void {
    if (EXCEPTION.test(line) && !line.includes('ChildFailedError')) this.#exception = line;
    if (this.#tail.push(line) > TAIL_LINES) this.#tail.shift();
  }

  async #awaitEnd(program: string): Promise<void> {
    const release = tieToThisProcess(() => this.signal('SIGKILL'));
    const drained = new Promise((resolve) => this.#child.once('close', resolve));
    const refusal = await new Promise<NodeJS.ErrnoException | void>((resolve) => {
      this.#child.on('error', resolve).once('exit', () => {
        signalAll(this.#children, 'SIGKILL');
        resolve();
      });
    });
    const time = Date.now();
    release();
    await Promise.race([drained, sleep(LAST_OUTPUT_MS)]);
    this.#child.stdout?.destroy();
    this.#child.stderr?.destroy();
    const failure = refusal ? refusalToStart(program, refusal) : this.#failureOfExit();
    this.failure = failure && { ...failure, time };
    this.hasEnded = true;
  }

  #failureOfExit(): Omit<Failure, 'time'> | undefined {
    const { exitCode, signalCode } = this.#child;
    if (exitCode === 0) return undefined;
    if (exitCode === null) return { kind: 'killed', account: `was ended by ${signalCode}.` };
    const isInTail = this.#exception === undefined || this.#tail.includes(this.#exception);
    const lastWords = isInTail ? this.#tail.join('\n').trim() : this.#exception;
    return {
      kind: USAGE_EXIT_CODES.has(exitCode) ? 'usage' : 'crashed',
      account: `exited with code ${exitCode}${lastWords ? `:\n${lastWords}` : '.'}`,
    };
  }
}

function refusalToStart(program: string, { code }: NodeJS.ErrnoException): Omit<Failure, 'time'> {
  const cause = code === 'ENOENT' ? `there is no program ${program}` : `${program} gives ${code}`;
  return { kind: 'usage', account: `cannot start: ${cause}. Check spec.algorithm.pytorch.command.` };
}
