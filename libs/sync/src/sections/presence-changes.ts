import { Metrics, RecentLog } from '@ganglion/platform';
import { joinedAt, MemberChanges, Memberships } from '@ganglion/rooms';
import { EphemeralFollower } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';

const MAX_ENTRIES = 100_000;
/** A replica that has had no sync for more changes than this begins its index again. */
const MAX_BACKLOG = 2000;
const NOWHERE = -1;

/** The newest changes of presence by room, so that a sync costs by its user's rooms, and not by the whole server. */
@Injectable()
export class PresenceChanges {
  private readonly byRoom: RecentLog<{ position: number; roomId: string; userId: string }>;
  /** A sequence of the ephemeral stream. */
  private indexedTo = NOWHERE;
  private indexing: Promise<void> | undefined;

  constructor(
    private readonly ephemeral: EphemeralFollower,
    private readonly memberships: Memberships,
    members: MemberChanges,
    metrics: Metrics,
  ) {
    this.byRoom = new RecentLog(metrics, 'recent_room_presence', { max: MAX_ENTRIES, keyOf: ({ roomId }) => roomId });
    const reset = (): void => void (this.indexedTo = NOWHERE);
    ephemeral.onReset(reset);
    members.subscribe({
      // Redis may have told of a user's change before the log told of their join.
      apply: ({ roomId, userId, membership }) => {
        if (membership === 'join' && ephemeral.presence.get(userId))
          this.byRoom.add({ position: this.indexedTo, roomId, userId });
      },
      reset,
    });
  }

  /** At least those of the user and their roommates whose presence has changed after a sequence. */
  async after({ session, joined }: SyncWindow, sequence: number): Promise<string[]> {
    const { presence } = this.ephemeral;
    const { lastChange } = presence;
    if (lastChange <= sequence) return [];
    while (this.indexedTo < Math.min(lastChange, presence.lastChange))
      await (this.indexing ??= this.index().finally(() => (this.indexing = undefined)));

    const userIds = new Set([session.userId]);
    for (const roomId of joined.keys()) {
      const changes = this.byRoom.of(roomId, sequence, Infinity);
      if (changes === undefined) return presence.changedAfter(sequence);
      for (const { userId } of changes) userIds.add(userId);
    }
    return [...userIds].filter((userId) => presence.hasChangedAfter(userId, sequence));
  }

  private async index(): Promise<void> {
    const { presence } = this.ephemeral;
    const [from, position] = [this.indexedTo, presence.lastChange];
    const userIds = from === NOWHERE ? undefined : presence.changedAfter(from);
    if (userIds === undefined || userIds.length > MAX_BACKLOG) {
      this.byRoom.reset(position);
    } else {
      const memberships = await this.memberships.ofAll(userIds);
      if (this.indexedTo !== from) return;
      for (const [userId, rooms] of memberships)
        for (const roomId of joinedAt(rooms, Infinity)) this.byRoom.add({ position, roomId, userId });
    }
    this.indexedTo = position;
  }
}
