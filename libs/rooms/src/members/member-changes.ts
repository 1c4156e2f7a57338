import { Database, fromColumn, LogFollower, Metrics, RecentLog } from '@ganglion/platform';
import { isUserId, membershipOf, parseStoredPdu, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Range } from '../storage/range.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { EventFeed } from '../views/event-feed.ts';

export interface MemberUpdate {
  readonly roomId: string;
  readonly userId: string;
  readonly position: number;
  readonly membership: Membership;
  /** An event tells what it replaces. A state delta does not. */
  readonly before?: Membership;
}

export interface MemberSubscriber {
  apply(update: MemberUpdate): void;
  reset(): void;
}

const MAX_RECENT = 50_000;

function updateOf(event: StoredEvent): MemberUpdate | undefined {
  const { roomId, position, pdu, replaces } = event;
  if (pdu.type !== 'm.room.member' || pdu.state_key === undefined) return undefined;
  const membership = membershipOf(event);
  const before = membershipOf(replaces && { eventId: replaces.eventId, roomId, pdu: parseStoredPdu(replaces.json) });
  if (membership === 'join' && before === 'join') return undefined;
  return { roomId, userId: pdu.state_key, position, membership, before };
}

/** Changes of membership, without those that only give a joined user a new profile. The newest are in memory. */
@Injectable()
export class MemberChanges {
  private readonly recent: RecentLog<MemberUpdate>;
  private readonly subscribers: MemberSubscriber[] = [];

  constructor(
    private readonly db: Database,
    private readonly follower: LogFollower,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.recent = new RecentLog(metrics, 'recent_member_changes', { max: MAX_RECENT, keyOf: ({ roomId }) => roomId });
    feed.subscribe({
      apply: (event) => this.add(updateOf(event)),
      applyDelta: ({ roomId, position, changes }) => {
        for (const { stateKey: userId, membership } of changes)
          if (membership) this.add({ roomId, userId, position, membership });
      },
      reset: () => {
        this.recent.reset(follower.position);
        for (const subscriber of this.subscribers) subscriber.reset();
      },
    });
  }

  subscribe(subscriber: MemberSubscriber): void {
    this.subscribers.push(subscriber);
  }

  /** The room's changes in the range, oldest first, or nothing if Postgres has to be asked. */
  inMemory(roomId: string, { after, upTo }: Range): MemberUpdate[] | undefined {
    if (after >= upTo) return [];
    return upTo <= this.follower.position ? this.recent.of(roomId, after, upTo) : undefined;
  }

  /** Each room's are oldest first. It costs one query at most. */
  async within(roomIds: readonly string[], range: Range): Promise<MemberUpdate[]> {
    const known = roomIds.map((roomId) => this.inMemory(roomId, range));
    if (known.every((updates) => updates !== undefined)) return known.flat();
    const rows = await this.db.rows(sql<{ roomId: string; userId: string; position: number; membership: Membership }>`
      select r.room_id as "roomId", (select user_id from user_ids where nid = m.user_nid) as "userId", m.position,
        m.membership
      from rooms r cross join lateral (
        select * from memberships where room_nid = r.nid and position > ${range.after} and position <= ${range.upTo} offset 0
      ) m
      where r.room_id = any(${roomIds}::text[]) order by m.position
    `);
    return rows.map((row) => ({ ...row, userId: fromColumn(row.userId) })).filter(({ userId }) => isUserId(userId));
  }

  private add(update: MemberUpdate | undefined): void {
    // The auth rules let another server invite or ban any text, and what is no user ID is no member.
    if (update === undefined || !isUserId(update.userId)) return;
    this.recent.add(update);
    for (const subscriber of this.subscribers) subscriber.apply(update);
  }
}
