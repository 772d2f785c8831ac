import { TryAgainError } from '../errors.ts';
import type { Member } from '../view.ts';
import type { Payloads, Ping, Reply, Report, Request } from '../wire/messages.ts';
import { CONTROL_SILENCE_MS, Peer } from '../wire/peer.ts';

/** What a server knows of one other. Times are of `performance.now`. */
export class Contact {
  readonly member: Member;
  /** The highest that it is known to have. */
  epoch = 0;
  /** When the last ping that it answered was sent. */
  vouchedAt = -Infinity;
  /** Silence is counted in ticks, so that a server that was itself paused blames no one. */
  silentTicks = 0;
  /** Pings in a row that found nothing, or another server, at its address. */
  failures = 0;
  report: Report | undefined;
  isMember = true;
  // A request that waits fills its connection, so those that it may be waiting for must go by another.
  readonly #forFollower: Peer;
  readonly #forChores: Peer;
  readonly #control: Peer;
  #pinging: Promise<void> | undefined;

  constructor(member: Member, secret: string) {
    this.member = member;
    this.#forFollower = new Peer(member.address, { secret, batchesSends: true });
    this.#forChores = new Peer(member.address, { secret });
    this.#control = new Peer(member.address, { secret, silenceMs: CONTROL_SILENCE_MS });
  }

  get isAnswering(): boolean {
    return this.report !== undefined && this.failures === 0 && this.silentTicks <= 3;
  }

  /** One at a time. `hear` must take in the answer's view. */
  ping(ping: Ping, hear: (answer: Ping) => void): Promise<void> {
    return (this.#pinging ??= this.#ping(ping, hear));
  }

  ask<Value>(request: Request, payloads?: Payloads): Promise<Reply<Value>> {
    if (!this.isMember) return Promise.reject(new TryAgainError(`server ${this.member.index} has left`));
    return ('term' in request ? this.#forFollower : this.#forChores).call(request, payloads);
  }

  /** Fails what waits for it. It is still pinged. */
  dismiss(): void {
    this.isMember = false;
    this.#forFollower.hangUp();
    this.#forChores.hangUp();
  }

  close(): void {
    this.dismiss();
    this.#control.hangUp();
  }

  async #ping(ping: Ping, hear: (answer: Ping) => void): Promise<void> {
    const sentAt = performance.now();
    const reply = await this.#control.call<Ping>({ kind: 'ping', ...ping }).catch(() => undefined);
    this.#pinging = undefined;
    if (reply?.value.incarnation !== this.member.incarnation) {
      this.failures++;
      return;
    }
    this.vouchedAt = sentAt;
    this.silentTicks = 0;
    this.failures = 0;
    hear(reply.value);
  }
}
