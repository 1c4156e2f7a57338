import { batchesOf, Database, MIB, ServerIdentity, yieldIfDue } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import {
  changeAt,
  EventStore,
  MemberCounter,
  MemberCounts,
  membershipAt,
  Memberships,
  type History,
  type Range,
  type StoredEvent,
  type UserRooms,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { PushRuleEvaluator } from '../rules/push-rule-evaluator.ts';
import type { Push } from './push-queue.ts';

/** A user's rules and name may each cost a query. */
const USERS_AT_ONCE = 20;
const EVENTS_AT_ONCE = { count: Infinity, bytes: MIB, sizeOf: ({ bytes }: { bytes: number }) => bytes };

interface Stretch {
  readonly events: { position: number; roomId: string; bytes: number }[];
  /** Those with pushers who have sent a receipt. */
  readonly readers: string[];
}

interface Stay {
  readonly userId: string;
  readonly roomId: string;
}

/** Whether the user was in the room, or came or went, during the stretch. */
function wasThere(history: History<Membership>, { after, upTo }: Range): boolean {
  const last = changeAt(history, upTo);
  return last !== undefined && (last.value === 'join' || last.position > after);
}

const isAbout = ({ pdu }: StoredEvent, userId: string): boolean =>
  pdu.type === 'm.room.member' && pdu.state_key === userId;

function mayNotify(event: StoredEvent, userId: string, rooms: UserRooms | undefined): boolean {
  const membership = membershipAt(rooms?.get(event.roomId) ?? [], event.position);
  return membership === 'join' || (membership === 'invite' && isAbout(event, userId));
}

/** To send a message is to have read its thread. */
function mayLowerBadge(event: StoredEvent, userId: string): boolean {
  return event.pdu.sender === userId || event.redacts !== undefined || isAbout(event, userId);
}

/** Works out what a stretch of the log has for whose pushers. It writes nothing. */
@Injectable()
export class Recipients {
  constructor(
    private readonly db: Database,
    private readonly events: EventStore,
    private readonly memberships: Memberships,
    private readonly counts: MemberCounts,
    private readonly counter: MemberCounter,
    private readonly evaluator: PushRuleEvaluator,
    private readonly identity: ServerIdentity,
  ) {}

  async within(range: Range): Promise<Push[]> {
    const { events: headers, readers } = await this.read(range);
    const candidates = await this.candidates([...new Set(headers.map(({ roomId }) => roomId))], range);
    const histories = await this.memberships.ofAll([...new Set(candidates.map(({ userId }) => userId))]);
    const stays = candidates.filter(({ userId, roomId }) => wasThere(histories.get(userId)?.get(roomId) ?? [], range));
    const staysByUser = Map.groupBy(stays, ({ userId }) => userId);
    const rooms = new Set(stays.map(({ roomId }) => roomId));

    const pushes: Push[] = [];
    const recounted = new Set(readers);
    const evaluate = async (events: readonly StoredEvent[], [userId, own]: [string, Stay[]]): Promise<void> => {
      const roomIds = own.map(({ roomId }) => roomId);
      const theirs = events.filter(({ roomId }) => roomIds.includes(roomId));
      const verdictOn = await this.evaluator.ofEvents(userId, theirs);
      for (const event of theirs) {
        await yieldIfDue();
        const verdict = mayNotify(event, userId, histories.get(userId)) ? verdictOn(event) : undefined;
        if (verdict) pushes.push({ userId, position: event.position, actions: JSON.stringify(verdict.actions) });
        else if (mayLowerBadge(event, userId)) recounted.add(userId);
      }
    };
    for (const batch of batchesOf(
      headers.filter(({ roomId }) => rooms.has(roomId)),
      EVENTS_AT_ONCE,
    )) {
      const events = await this.events.at(batch.map(({ position }) => position));
      const waiting = [...staysByUser];
      while (waiting.length > 0)
        await Promise.all(waiting.splice(0, USERS_AT_ONCE).map((each) => evaluate(events, each)));
    }
    // Every notification carries the count as it is by then.
    for (const { userId } of pushes) recounted.delete(userId);
    return [...pushes, ...[...recounted].map((userId) => ({ userId, position: range.upTo }))];
  }

  /** On a server without pushers, this reads nothing. */
  private read({ after, upTo }: Range): Promise<Stretch> {
    const within = sql`position > ${after} and position <= ${upTo} and exists (select from pushers)`;
    return this.db.row(sql<Stretch>`
      select array(
        select json_build_object(
          'position', position, 'bytes', octet_length(json), 'roomId', (select room_id from rooms where nid = room_nid)
        )
        from events where ${within} order by position
      ) as events, array(
        select user_id from receipts r where ${within} and exists (select from pushers where user_id = r.user_id)
      ) as readers
    `);
  }

  /**
   * The users with pushers who are in those rooms, or have come or gone since the stretch began. For each room it goes
   * through the local members or through the server's pushers, whichever are fewer.
   */
  private async candidates(roomIds: readonly string[], { after, upTo }: Range): Promise<Stay[]> {
    if (roomIds.length === 0) return [];
    const places = roomIds.map((roomId) => ({ roomId, position: upTo }));
    const countsAt = await this.counts.at(places, this.identity.serverName);
    const sizes = places.map((place) => countsAt(place).joined);
    await this.counter.catchUp(roomIds, [upTo]);
    return this.db.rows(sql<Stay>`
      with pushing as (select count(*) as size from (select from pushers limit ${Math.max(...sizes)}) counted)
      select w.room_id as "roomId", s.user_id as "userId"
      from pushing, unnest(${roomIds}::text[], ${sizes}::integer[]) as w(room_id, size)
      cross join lateral (select nid from rooms where room_id = w.room_id offset 0) r
      cross join lateral (
        select m.user_id collate "default" from local_members m
        where w.size <= pushing.size and room_nid = r.nid
          and exists (select from pushers where user_id = m.user_id collate "default" offset 0)
        union
        select p.user_id from pushers p
        where w.size > pushing.size
          and exists (select from local_members where room_nid = r.nid and user_id = p.user_id offset 0)
        union
        select u.user_id from memberships m cross join lateral (select * from user_ids where nid = m.user_nid offset 0) u
        where m.room_nid = r.nid and m.position > ${after}
          and exists (select from pushers where user_id = u.user_id offset 0)
      ) s
    `);
  }
}
