/** Turns readings of heartbeats into each pod's pulse. Times are milliseconds on the operator's own clock. */
import type { Heartbeat } from '../../src/api/worker-protocol.ts';
import type { Pulse } from '../decide/observation.ts';

/** Progress reaches a job's status no more often than this. */
const PROGRESS_INTERVAL_MS = 2000;

/** A worker has this many time-outs to load its code and send a first beat. */
const FIRST_BEAT_TIMEOUTS = 3;

interface Track {
  pulse: Pulse;
  beat?: number;
  changedAt: number;
  reportedAt: number;
}

export class Pulses {
  readonly #timeoutMs: number;
  #tracks = new Map<string, Track>();

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  of(podUid: string): Pulse | undefined {
    return this.#tracks.get(podUid)?.pulse;
  }

  /** Silence counts only while Redis is well, so any break starts every pod's clock again. */
  forget(): void {
    this.#tracks.clear();
  }

  /** Takes a reading for every running pod, by uid. Gives the uids whose pulse has changed. */
  update(readings: Map<string, Heartbeat | undefined>, now: number): Set<string> {
    const tracks = new Map<string, Track>();
    const changed = new Set<string>();
    for (const [uid, reading] of readings) {
      const before = this.#tracks.get(uid);
      const track = this.#next(before, reading, now);
      tracks.set(uid, track);
      if (track.pulse !== before?.pulse) changed.add(uid);
    }
    this.#tracks = tracks;
    return changed;
  }

  #next(before: Track | undefined, reading: Heartbeat | undefined, now: number): Track {
    const beat = reading?.beat ?? before?.beat;
    const changedAt = before && beat === before.beat ? before.changedAt : now;
    const pulse = {
      state: this.#stateOf(beat, now - changedAt),
      threads: reading?.threads,
      progress: reading?.progress,
    };
    if (before && !isNews(pulse, before, now)) return { ...before, beat, changedAt };
    return { pulse, beat, changedAt, reportedAt: now };
  }

  #stateOf(beat: number | undefined, quietMs: number): Pulse['state'] {
    if (beat === undefined) return quietMs > this.#timeoutMs * FIRST_BEAT_TIMEOUTS ? 'silent' : 'absent';
    return quietMs > this.#timeoutMs ? 'silent' : 'beating';
  }
}

function isNews(pulse: Pulse, before: Track, now: number): boolean {
  if (pulse.state !== before.pulse.state || (pulse.progress && !before.pulse.progress)) return true;
  return (
    now - before.reportedAt >= PROGRESS_INTERVAL_MS && JSON.stringify(pulse) !== JSON.stringify(before.pulse)
  );
}
