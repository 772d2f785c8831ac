import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../support/errors.ts';
import type { ClientOptions } from '../contract.ts';
import { RolledBackError } from '../errors.ts';
import { CATALOG_SHARD, describeLayout, SHARDS, type Layout } from '../layout.ts';
import type {
  Clock,
  ClockOptions,
  Matrix,
  MatrixOptions,
  ParameterServer,
  ValueType,
  Vector,
  VectorOptions,
} from '../types.ts';
import type { Owner } from '../wire/messages.ts';
import { parseAddress } from '../wire/peer.ts';
import { recoverCluster } from './administer.ts';
import { checkName, checkNumber } from '../checks.ts';
import { openClock } from './clock.ts';
import { make, MatrixHandle, VectorHandle, withBlocks } from './handles.ts';
import { Session, type SessionOptions } from './session.ts';
import { matrixShape, vectorShape } from './shapes.ts';

/** Servers that do not hear a goodbye free the same things later. */
const GOODBYE_MS = 5000;

/** Waits for the servers to answer. The client keeps the process alive until it is closed. */
export async function connectParameterServer(options: ClientOptions): Promise<ParameterServer> {
  const { addresses, secret, job = randomUUID(), timeoutSeconds, abandonSeconds } = options;
  if (!Array.isArray(addresses) || addresses.length === 0) {
    throw new UserError('addresses must list a HOST:PORT.');
  }
  addresses.forEach(parseAddress);
  checkName('secret', secret);
  checkName('job', job);
  if (timeoutSeconds !== undefined) checkNumber('timeoutSeconds', timeoutSeconds, 0);
  if (abandonSeconds !== undefined) checkNumber('abandonSeconds', abandonSeconds, 1);
  return new Client(await join({ ...options, job }), options.job === undefined);
}

/** A client that has done nothing yet has nothing to be told of a rollback. */
async function join(options: SessionOptions): Promise<Session> {
  for (;;) {
    try {
      return await Session.open(options);
    } catch (error) {
      if (!(error instanceof RolledBackError)) throw error;
    }
  }
}

class Client implements ParameterServer {
  #session: Session;
  readonly #isWholeJob: boolean;

  constructor(session: Session, isWholeJob: boolean) {
    this.#session = session;
    this.#isWholeJob = isWholeJob;
  }

  get generation(): string {
    return this.#session.channel.generation;
  }

  async matrix<Type extends ValueType>(name: string, options: MatrixOptions<Type>): Promise<Matrix<Type>> {
    const session = this.#session;
    const shape = matrixShape(name, options, session.channel.view.servers);
    return new MatrixHandle(session, await make(session, shape, this.#ownerOf(options)));
  }

  async vector<Type extends ValueType>(name: string, options: VectorOptions<Type>): Promise<Vector<Type>> {
    const session = this.#session;
    const shape = vectorShape(name, options, session.channel.view.servers);
    return new VectorHandle(session, await make(session, shape, this.#ownerOf(options)));
  }

  async findMatrix(name: string): Promise<Matrix<ValueType> | undefined> {
    const session = this.#session;
    const layout = await find(session, name, 'matrix');
    return layout && new MatrixHandle(session, layout);
  }

  async findVector(name: string): Promise<Vector<ValueType> | undefined> {
    const session = this.#session;
    const layout = await find(session, name, 'vector');
    return layout && new VectorHandle(session, layout);
  }

  clock(name: string, options: ClockOptions): Promise<Clock> {
    return openClock(this.#session, name, options);
  }

  flush(): Promise<void> {
    return this.#session.flush();
  }

  async checkpoint(): Promise<string> {
    await this.flush();
    const request = { kind: 'checkpoint', generation: this.generation, isKept: true } as const;
    return (await this.#session.channel.send<string>({ shard: CATALOG_SHARD, request })).value;
  }

  async recover(id?: string): Promise<void> {
    const { options, channel } = this.#session;
    await this.#session.settled();
    // Not through the channel, which the news of the rollback would end before the answer came.
    const addresses = [...channel.view.members.map(({ address }) => address), ...options.addresses];
    await recoverCluster({ addresses, secret: options.secret }, id);
    await this.rejoin();
  }

  async rejoin(): Promise<void> {
    await this.#end(new RolledBackError('This was opened before the client rejoined. Open it again.'), false);
    this.#session = await join(this.#session.options);
  }

  async release(): Promise<void> {
    const session = this.#session;
    const { job } = session.options;
    await session.settled();
    await session.writeCatalog({ name: 'release', job });
    const operation = { name: 'forgetSteps', job } as const;
    await session.write(Array.from({ length: SHARDS }, (_, shard) => ({ shard, operation })));
  }

  async close(): Promise<void> {
    await this.#session.settled();
    await this.#end(new UserError('This client of the parameter servers has been closed.'), this.#isWholeJob);
  }

  async #end(reason: Error, endsJob: boolean): Promise<void> {
    const session = this.#session;
    const goodbye = session.leave(endsJob).catch(() => {});
    await Promise.race([goodbye, sleep(GOODBYE_MS, undefined, { ref: false })]);
    session.channel.fail(reason);
  }

  #ownerOf({ shared }: { shared?: boolean }): Owner {
    return shared ? {} : { job: this.#session.options.job };
  }
}

function find(session: Session, name: string, kind: Layout['kind']): Promise<Layout | undefined> {
  return session.call(async () => {
    checkName('The name', name);
    const { job } = session.options;
    const layout = await session.readCatalog<Layout | undefined>({ name: 'find', job, matrixName: name });
    if (layout && layout.kind !== kind) throw new UserError(`${describeLayout(layout)} is not a ${kind}.`);
    return layout && withBlocks(session, layout);
  });
}
