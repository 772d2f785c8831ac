/**
 * Keeps this server's view, and says whether it may act on it. Two rules make a stale leader harmless:
 * - the lease: it serves only if, within LEASE_MS, the register or all other members have shown no later view;
 * - the fence: on a new view it waits until each earlier member has that view, or their leases have run out.
 */
import { messageOf } from '../../support/errors.ts';
import type { Register } from '../contract.ts';
import { memberAt, type Member, type View } from '../view.ts';
import type { Ping, Report } from '../wire/messages.ts';
import { Contact } from './contact.ts';

export const TICK_MS = 200;
const LEASE_MS = 1000;
/** Allows for clocks that run at different rates. */
const FENCE_MS = 1.1 * LEASE_MS;
/** The register is read when the lease is this old, and otherwise only now and then. */
const RENEW_MS = 300;
const IDLE_READ_MS = 2000;

interface Fence {
  epoch: number;
  until: number;
  /** Undefined if views were missed, and with them perhaps a member. */
  contacts: Contact[] | undefined;
}

export interface MembershipOptions {
  self: Member;
  secret: string;
  register: Register;
  report(): Report;
  onView(view: View, before: View): void;
  /** Another server was heard from, or the register was read. */
  onNews(): void;
}

export class Membership {
  view: View;
  problem: string | undefined;
  readonly self: Member;
  readonly #options: MembershipOptions;
  /** By incarnation: the other members, and former ones while a fence waits for them. */
  readonly #contacts = new Map<string, Contact>();
  #others: Contact[] = [];
  #fences: Fence[] = [];
  #registerReadAt = -Infinity;
  #isReading = false;
  #isClosed = false;

  constructor(view: View, options: MembershipOptions) {
    this.view = view;
    this.self = options.self;
    this.#options = options;
    this.#meetMembers();
  }

  get isMember(): boolean {
    return memberAt(this.view, this.self.index)?.incarnation === this.self.incarnation;
  }

  get others(): Contact[] {
    return this.#others;
  }

  get mayServe(): boolean {
    const now = performance.now();
    if (this.#fences.length > 0) {
      this.#fences = this.#fences.filter(
        ({ epoch, until, contacts }) => now < until && !contacts?.every((contact) => contact.epoch >= epoch),
      );
    }
    return (
      !this.#isClosed && this.isMember && this.#fences.length === 0 && now - this.#leaseStart() < LEASE_MS
    );
  }

  contactAt(index: number): Contact | undefined {
    return this.#others.find(({ member }) => member.index === index);
  }

  leads(shard: number): boolean {
    return this.isMember && this.view.shards[shard]?.holders[0] === this.self.index;
  }

  /** Changes the register's view. `edit` gives undefined to leave it, and runs again if another server was first. */
  async change(edit: (view: View) => View | undefined): Promise<boolean> {
    while (!this.#isClosed) {
      const { view, version } = await this.#read();
      if (view.epoch < this.view.epoch) continue;
      const edited = edit(view);
      if (!edited || this.#isClosed) return false;
      const next = { ...edited, epoch: view.epoch + 1 };
      if (await this.#options.register.replace(JSON.stringify(next), version)) {
        this.#adopt(next);
        return true;
      }
    }
    return false;
  }

  tick(): void {
    const now = performance.now();
    for (const [incarnation, contact] of this.#contacts) {
      contact.silentTicks++;
      const isAwaited = this.#fences.some(
        ({ contacts, until }) => now < until && contacts?.includes(contact),
      );
      if (isAwaited || contact.isMember) continue;
      contact.close();
      this.#contacts.delete(incarnation);
    }
    void this.#pingAll();
    if (
      this.#isReading ||
      (now - this.#leaseStart() < RENEW_MS && now - this.#registerReadAt < IDLE_READ_MS)
    ) {
      return;
    }
    this.#isReading = true;
    void this.#read()
      .then(
        () => (this.problem = undefined),
        (error: unknown) => (this.problem = `Cannot read the register: ${messageOf(error)}`),
      )
      .finally(() => (this.#isReading = false));
  }

  /** Resolves when every other member that answers has this view. */
  async announce(): Promise<void> {
    const { epoch } = this.view;
    const isBehind = (contact: Contact) => contact.isAnswering && contact.epoch < epoch;
    while (!this.#isClosed && this.#others.some(isBehind)) await this.#ping(this.#others.find(isBehind)!);
  }

  async #pingAll(): Promise<void> {
    await Promise.all([...this.#contacts.values()].map((contact) => this.#ping(contact)));
  }

  answerPing(ping: Ping): Ping {
    this.#hear(ping);
    return this.#pingFor(ping.epoch);
  }

  close(): void {
    this.#isClosed = true;
    for (const contact of this.#contacts.values()) contact.close();
  }

  #leaseStart(): number {
    let vouchedAt = this.#others.length > 0 ? Infinity : -Infinity;
    for (const contact of this.#others) vouchedAt = Math.min(vouchedAt, contact.vouchedAt);
    return Math.max(vouchedAt, this.#registerReadAt);
  }

  async #read(): Promise<{ view: View; version: string }> {
    const startedAt = performance.now();
    const stored = await this.#options.register.read();
    if (!stored) throw new Error('the register has been emptied; restart the servers');
    const view = JSON.parse(stored.text) as View;
    if (view.cluster !== this.view.cluster) throw new Error('the register belongs to another cluster');
    this.#adopt(view);
    this.#registerReadAt = Math.max(this.#registerReadAt, startedAt);
    this.#options.onNews();
    return { view, version: stored.version };
  }

  async #ping(contact: Contact): Promise<void> {
    if (this.#isClosed) return;
    await contact.ping(this.#pingFor(contact.epoch), (answer) => {
      this.#hear(answer);
      if (answer.epoch < this.view.epoch) void this.#ping(contact);
    });
  }

  #pingFor(knownEpoch: number): Ping {
    const { view } = this;
    const { incarnation } = this.self;
    const report = this.#options.report();
    return { incarnation, epoch: view.epoch, view: knownEpoch < view.epoch ? view : undefined, report };
  }

  #hear({ incarnation, epoch, view, report }: Ping): void {
    if (view?.cluster === this.view.cluster) this.#adopt(view);
    const contact = this.#contacts.get(incarnation);
    if (!contact) return;
    contact.epoch = Math.max(contact.epoch, epoch);
    contact.report = report;
    this.#options.onNews();
  }

  #adopt(view: View): void {
    const before = this.view;
    if (view.epoch <= before.epoch || this.#isClosed) return;
    const earlier = this.#others;
    this.view = view;
    this.#meetMembers();
    const mayHaveMissedOne = view.epoch > before.epoch + 1 && view.removalEpoch > before.epoch;
    const contacts = mayHaveMissedOne ? undefined : [...earlier, ...this.#others];
    this.#fences.push({ epoch: view.epoch, until: performance.now() + FENCE_MS, contacts });
    for (const contact of earlier) if (!this.#others.includes(contact)) contact.dismiss();
    this.#options.onView(view, before);
    void this.#pingAll();
  }

  #meetMembers(): void {
    const members = this.view.members.filter(({ incarnation }) => incarnation !== this.self.incarnation);
    this.#others = members.map((member) => {
      const contact = this.#contacts.get(member.incarnation) ?? new Contact(member, this.#options.secret);
      this.#contacts.set(member.incarnation, contact);
      contact.isMember = true;
      return contact;
    });
  }
}
