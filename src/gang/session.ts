import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { Hub, type PeerPod } from './hub.ts';
import { allocateMeetingPlace, closeMeetingPlace } from './meeting-place.ts';

/** What a rank's thread needs for `takeSeat`. Post it with `transferListOf`. */
export interface RankSeat {
  rank: number;
  size: number;
  port: MessagePort;
  /** Present when the whole gang is in this process. */
  meetingPlace?: SharedArrayBuffer;
}

/** This process's part of a gang, as its main thread sees it. */
export interface GangSession {
  size: number;
  firstRank: number;
  /** One per local thread, in rank order. */
  seats: RankSeat[];
  /** True while this process can do nothing until another pod catches up. */
  isWaitingForPeers(): boolean;
  /** Makes waiting and later calls of every rank reject with a GangLostError. */
  close(reason?: string): void;
}

export interface SessionLayout {
  firstRank: number;
  threads: number;
  peers: PeerPod[];
  onClose?: () => void;
}

export function openSession({ firstRank, threads, peers, onClose }: SessionLayout): GangSession {
  const size = peers.reduce((sum, peer) => sum + peer.threads, threads);
  const meetingPlace = peers.length === 0 ? allocateMeetingPlace(threads) : undefined;
  const channels = Array.from({ length: threads }, () => new MessageChannel());
  const hub = new Hub({
    firstRank,
    ports: channels.map((channel) => channel.port1),
    peers,
    onClose: () => {
      if (meetingPlace) closeMeetingPlace(meetingPlace);
      onClose?.();
    },
  });
  return {
    size,
    firstRank,
    seats: channels.map(({ port2 }, thread) => ({
      rank: firstRank + thread,
      size,
      port: port2,
      meetingPlace,
    })),
    isWaitingForPeers: () => hub.isWaitingForPeers,
    close: (reason = 'The gang was closed.') => hub.close(reason),
  };
}

/** A gang whose ranks are all threads of this process. It needs no service. */
export function localGang(threads: number): GangSession {
  return openSession({ firstRank: 0, threads, peers: [] });
}

export function transferListOf(seat: RankSeat): MessagePort[] {
  return [seat.port];
}
