import { dial, type Address, type LinkSettings } from '../../gang/transport/endpoints.ts';
import type { Link } from '../../gang/transport/link.ts';
import { messageOf, reviveError, UserError } from '../../support/errors.ts';
import { TryAgainError } from '../errors.ts';
import {
  decodeJson,
  encodeJson,
  type Payloads,
  type Reply,
  type ReplyHeader,
  type Request,
} from './messages.ts';

/** For links that carry only small questions, and should be dialed anew soon after they go dead. */
export const CONTROL_SILENCE_MS = 3000;

/** Below this, a copy costs less than finding a payload's destination. */
const MIN_DIRECT_BYTES = 16 * 1024;

/** Where a reply's payload may be written as it arrives. */
export type Destination = () => Uint8Array<ArrayBuffer> | undefined;

interface Call {
  resolve(reply: Reply): void;
  reject(error: Error): void;
  destination?: Destination;
}

/** One attempt to be connected, and the calls made during it. */
interface Line {
  link?: Link;
  unsent: [header: Uint8Array, payloads: Payloads][];
  calls: Map<number, Call>;
}

export function parseAddress(text: string): Address {
  const [, host, port] = /^\[?(.+?)\]?:(\d{1,5})$/.exec(text) ?? [];
  if (!host || Number(port) > 65_535) {
    throw new UserError(`${JSON.stringify(text)} is not a server's address. Write HOST:PORT.`);
  }
  return { host, port: Number(port) };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Sends requests to one server, in order, and dials when it must. A lost connection is a TryAgainError. */
export class Peer {
  readonly address: string;
  readonly #settings: LinkSettings;
  #line: Line | undefined;
  #nextId = 0;

  constructor(address: string, settings: LinkSettings) {
    this.address = address;
    this.#settings = settings;
  }

  call<Value>(request: Request, payloads: Payloads = [], destination?: Destination): Promise<Reply<Value>> {
    const line = (this.#line ??= this.#open());
    const id = this.#nextId++;
    const header = encodeJson({ id, request });
    return new Promise<Reply>((resolve, reject) => {
      line.calls.set(id, { resolve, reject, destination });
      if (line.link) void line.link.send(header, payloads);
      else line.unsent.push([header, payloads]);
    }) as Promise<Reply<Value>>;
  }

  /** Fails the calls in flight. A later call dials again. */
  hangUp(): void {
    if (this.#line) this.#lose(this.#line, new Error('the connection was given up'));
  }

  #open(): Line {
    const line: Line = { unsent: [], calls: new Map() };
    this.#run(line).catch((error: unknown) => this.#lose(line, error));
    return line;
  }

  async #run(line: Line): Promise<void> {
    const link = await dial(parseAddress(this.address), {
      ...this.#settings,
      allocate: (header, size) => {
        if (size < MIN_DIRECT_BYTES) return undefined;
        const bytes = line.calls.get(decodeJson<ReplyHeader>(header).id)?.destination?.();
        return bytes?.length === size ? bytes : undefined;
      },
    });
    if (this.#line !== line) return link.destroy();
    line.link = link;
    for (const [header, payloads] of line.unsent.splice(0)) void link.send(header, payloads);
    for (;;) {
      const { header, payloads } = await link.receive();
      const { id, value, error } = decodeJson<ReplyHeader>(header);
      const call = line.calls.get(id);
      line.calls.delete(id);
      if (!error) call?.resolve({ value, payloads });
      else {
        call?.reject(error.name === 'TryAgainError' ? new TryAgainError(error.message) : reviveError(error));
      }
    }
  }

  #lose(line: Line, cause: unknown): void {
    if (this.#line === line) this.#line = undefined;
    line.link?.destroy();
    const error = new TryAgainError(`${this.address}: ${messageOf(cause)}`, { cause });
    for (const call of line.calls.values()) call.reject(error);
    line.calls.clear();
  }
}
