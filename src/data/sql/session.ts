import { join } from 'node:path';
import type { Connection, Database } from '@duckdb/node-bindings';
import { messageOf, UserError } from '../../support/errors.ts';
import { noteActivity } from '../activity.ts';
import { makeScratchFolder, removeScratchFolder } from '../scratch-folder.ts';
import { readChunk, type Chunk } from './chunk.ts';
import { duckdb } from './duckdb.ts';
import { quoteText } from './quote.ts';

const CONFIGURATION = {
  // A rank is one thread. This also keeps rows in order and part files the same from run to run.
  threads: '1',
  memory_limit: '2GiB',
  // These two take time that grows with the square of the number of columns.
  disabled_optimizers: 'common_subexpressions,common_subplan',
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  allow_community_extensions: 'false',
};

const WATCH_INTERVAL_MS = 250;
const SCRATCH_PATH = / ?(in file )?['"]\/[^'"]*\/file-\d+['"]/g;

/** Faults of the machine or of DuckDB itself. Any other comes from the data or from a user's expression. */
const NOT_THE_USERS = /^(INTERNAL|FATAL|INTERRUPT|Out of Memory) Error|No space left/i;

/**
 * An in-memory DuckDB that can reach one scratch folder and nothing else.
 * Never end a thread while it runs a query: that aborts the whole process.
 */
export class Session {
  readonly #subject: string;
  readonly #folder: string;
  readonly #database: Database;
  readonly connection: Connection;
  #files = 0;

  private constructor(subject: string, folder: string, database: Database, connection: Connection) {
    this.#subject = subject;
    this.#folder = folder;
    this.#database = database;
    this.connection = connection;
  }

  /** `subject` starts the message when a query fails. */
  static async open(subject: string): Promise<Session> {
    const config = duckdb().create_config();
    for (const [name, value] of Object.entries(CONFIGURATION)) duckdb().set_config(config, name, value);
    const database = await duckdb().open(':memory:', config);
    const connection = await duckdb().connect(database);
    const session = new Session(subject, await makeScratchFolder(), database, connection);
    await session.run(`
      SET enable_progress_bar = true;
      SET enable_progress_bar_print = false;
      SET TimeZone = 'UTC';
      SET Calendar = 'gregorian';
      SET temp_directory = ${quoteText(session.scratchPath())};
      SET allowed_directories = [${quoteText(session.#folder)}];
      SET enable_external_file_cache = false;
      SET enable_external_access = false;
      SET lock_configuration = true`);
    return session;
  }

  /** A new name in the scratch folder. */
  scratchPath(): string {
    return join(this.#folder, `file-${this.#files++}`);
  }

  /** Returns the number of rows written. */
  async run(sql: string): Promise<number> {
    return duckdb().rows_changed(await this.#call(() => duckdb().query(this.connection, sql)));
  }

  /** A small result, with every value as text. */
  async rows(sql: string, subject = this.#subject): Promise<(string | null)[][]> {
    const asText = `SELECT COLUMNS(*)::VARCHAR FROM (${sql})`;
    const result = await this.#call(() => duckdb().query(this.connection, asText), subject);
    return Array.from({ length: duckdb().result_chunk_count(result) }).flatMap((_, index) => {
      const { count, columns } = readChunk(duckdb().result_get_chunk(result, index));
      const texts = columns.map((column) => column.texts());
      return Array.from({ length: count }, (_, row) => texts.map((column) => column[row]!));
    });
  }

  async describe(sql: string, subject?: string): Promise<{ name: string; type: string }[]> {
    const rows = await this.rows(`DESCRIBE ${sql}`, subject);
    return rows.map(([name, type]) => ({ name: name!, type: type! }));
  }

  async *stream(sql: string): AsyncIterable<Chunk> {
    const statement = await this.#call(() => duckdb().prepare(this.connection, sql));
    try {
      const result = await this.#call(() => duckdb().execute_prepared_streaming(statement));
      for (;;) {
        const chunk = await this.#call(() => duckdb().fetch_chunk(result));
        if (!chunk || duckdb().data_chunk_get_size(chunk) === 0) break;
        yield readChunk(chunk);
      }
      // A stream that fails just ends. Only this tells, and only a second run gives the message.
      if (duckdb().result_return_type(result) === duckdb().ResultType.INVALID) {
        await this.rows(`SELECT max(hash(COLUMNS(*))) FROM (${sql})`);
        throw new Error(`${this.#subject}: the query stopped before its last row.`);
      }
    } finally {
      duckdb().destroy_prepare_sync(statement);
    }
  }

  async close(): Promise<void> {
    duckdb().disconnect_sync(this.connection);
    duckdb().close_sync(this.#database);
    await removeScratchFolder(this.#folder);
  }

  /** Tells the thread's listener while a query gets on, and stops the query if the listener throws. */
  async #watch<Value>(running: Promise<Value>): Promise<PromiseSettledResult<Value>> {
    let stop: { reason: unknown } | undefined;
    let lastProgress = 0n;
    const timer = setInterval(() => {
      const progress = duckdb().query_progress(this.connection).rows_processed;
      try {
        if (progress !== lastProgress) noteActivity();
        lastProgress = progress;
      } catch (reason) {
        stop = { reason };
        duckdb().interrupt(this.connection);
      }
    }, WATCH_INTERVAL_MS);
    const [outcome] = await Promise.allSettled([running]);
    clearInterval(timer);
    if (stop) throw stop.reason;
    return outcome;
  }

  async #call<Value>(start: () => Promise<Value>, subject = this.#subject): Promise<Value> {
    const outcome = await this.#watch(start());
    if (outcome.status === 'fulfilled') return outcome.value;
    const [reason] = messageOf(outcome.reason).split('\n');
    if (NOT_THE_USERS.test(reason!)) throw new Error(`${subject}: ${reason}`, { cause: outcome.reason });
    throw new UserError(`${subject}: ${reason!.replaceAll(SCRATCH_PATH, '')}`);
  }
}

/** Opens the session on first use, and gives the same one after that. */
export type LazySession = () => Promise<Session>;

export async function withSession<Value>(
  subject: string,
  work: (session: LazySession) => Promise<Value>,
): Promise<Value> {
  let opening: Promise<Session> | undefined;
  try {
    return await work(() => (opening ??= Session.open(subject)));
  } finally {
    await (await opening)?.close();
  }
}

export async function* streamWithSession<Item>(
  subject: string,
  work: (session: Session) => AsyncIterable<Item>,
): AsyncIterable<Item> {
  const session = await Session.open(subject);
  try {
    yield* work(session);
  } finally {
    await session.close();
  }
}
