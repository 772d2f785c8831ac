/** Decides who comes and goes. A wrong guess costs a pause and a refill, never a write: see membership.ts. */
import { holdsAny, holdsOnlyCopy, memberAt, replaced, type View } from '../view.ts';
import type { Contact } from './contact.ts';
import { TICK_MS, type Membership } from './membership.ts';

const SILENT_TICKS = 1200 / TICK_MS;
const FAILED_PINGS = 2;
/** A server that hears nobody is probably the one that is cut off, so it lets the others act first. */
const LONELY_TICKS = 5000 / TICK_MS;
/** The only copy of a shard is worth waiting for. */
const LAST_COPY_TICKS = 300_000 / TICK_MS;
/** A server that cannot reach all members would soon be put out again. */
const HALF_CUT_TICKS = 30_000 / TICK_MS;

function isLost(view: View, contact: Contact, hasCompany: boolean): boolean {
  const { member, silentTicks, failures } = contact;
  if (memberAt(view, member.index)?.incarnation !== member.incarnation) return false;
  if (holdsOnlyCopy(view, member.index)) return hasCompany && silentTicks >= LAST_COPY_TICKS;
  return hasCompany ? silentTicks >= SILENT_TICKS || failures >= FAILED_PINGS : silentTicks >= LONELY_TICKS;
}

/** The change of members that this server should make now, if any. */
export function nextMembers(
  membership: Membership,
  hearsClients: boolean,
  isLeaving: boolean,
): View | undefined {
  const { view, self, others } = membership;
  const isWanted = self.index < view.servers && !isLeaving;
  const hearsServers = others.some(({ isAnswering }) => isAnswering);
  if (!membership.isMember) {
    const isInTouch =
      hearsServers && others.every((other) => other.isAnswering || other.silentTicks >= HALF_CUT_TICKS);
    return isWanted && isInTouch && !memberAt(view, self.index)
      ? replaced(view, self.index, self)
      : undefined;
  }
  if (!isWanted && !holdsAny(view, self.index)) return replaced(view, self.index);
  if (isLeaving && !memberAt(view, self.index)!.isLeaving) {
    const members = view.members.map((member) =>
      member.index === self.index ? { ...member, isLeaving } : member,
    );
    return { ...view, members };
  }
  const lost = others.find((contact) => isLost(view, contact, hearsClients || hearsServers));
  return lost && replaced(view, lost.member.index);
}
