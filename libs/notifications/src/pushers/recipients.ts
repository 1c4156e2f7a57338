import { anyOf, Database, ServerIdentity } from '@ganglion/platform';
import { EventStore, RoomMembers, type Members, type Range, type StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { PushRuleEvaluator } from '../rules/push-rule-evaluator.ts';
import type { Push } from './push-queue.ts';

/** A user's rules and name may each cost a query. */
const USERS_AT_ONCE = 20;

interface Stretch {
  readonly events: { position: number; roomId: string }[];
  /** Those with pushers who have sent a receipt. */
  readonly readers: string[];
}

const isAbout = ({ pdu }: StoredEvent, userId: string): boolean =>
  pdu.type === 'm.room.member' && pdu.state_key === userId;

function mayNotify(event: StoredEvent, userId: string, members: Members | undefined): boolean {
  const membership = members?.membershipAt(userId, event.position);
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
    private readonly members: RoomMembers,
    private readonly evaluator: PushRuleEvaluator,
    private readonly identity: ServerIdentity,
  ) {}

  async within(range: Range): Promise<Push[]> {
    const { events: headers, readers } = await this.read(range);
    const members = await this.members.ofAll([...new Set(headers.map(({ roomId }) => roomId))]);
    const roomsByUser = await this.roomsByUser(members, range);
    const rooms = new Set([...roomsByUser.values()].flat());
    const events = await this.events.at(headers.flatMap(({ roomId, position }) => (rooms.has(roomId) ? position : [])));

    const pushes: Push[] = [];
    const recounted = new Set(readers);
    const evaluate = async ([userId, roomIds]: [string, string[]]): Promise<void> => {
      const theirs = events.filter(({ roomId }) => roomIds.includes(roomId));
      const verdictOn = await this.evaluator.ofEvents(userId, theirs);
      for (const event of theirs) {
        const verdict = mayNotify(event, userId, members.get(event.roomId)) ? verdictOn(event) : undefined;
        if (verdict) pushes.push({ userId, position: event.position, actions: JSON.stringify(verdict.actions) });
        else if (mayLowerBadge(event, userId)) recounted.add(userId);
      }
    };
    const waiting = [...roomsByUser];
    while (waiting.length > 0) await Promise.all(waiting.splice(0, USERS_AT_ONCE).map(evaluate));
    // Every notification carries the count as it is by then.
    for (const { userId } of pushes) recounted.delete(userId);
    return [...pushes, ...[...recounted].map((userId) => ({ userId, position: range.upTo }))];
  }

  /** On a server without pushers, this reads nothing. */
  private read({ after, upTo }: Range): Promise<Stretch> {
    const within = sql`position > ${after} and position <= ${upTo} and exists (select from pushers)`;
    return this.db.row(sql<Stretch>`
      select array(
        select json_build_object('position', position, 'roomId', (select room_id from rooms where nid = room_nid))
        from events where ${within} order by position
      ) as events, array(
        select user_id from receipts r where ${within} and exists (select from pushers where user_id = r.user_id)
      ) as readers
    `);
  }

  /** For the users with pushers who were in those rooms, or came or went, during the stretch. */
  private async roomsByUser(members: Map<string, Members>, { after, upTo }: Range): Promise<Map<string, string[]>> {
    const stays = [...members].flatMap(([roomId, ofRoom]) => {
      const moved = new Set(ofRoom.between(after, upTo).map(({ userId }) => userId));
      return ofRoom
        .usersOf(this.identity.serverName)
        .filter((userId) => moved.has(userId) || ofRoom.membershipAt(userId, upTo) === 'join')
        .map((userId) => ({ userId, roomId }));
    });
    if (stays.length === 0) return new Map();
    const byUser = Map.groupBy(stays, ({ userId }) => userId);
    const rows = await this.db.builder
      .selectFrom('pushers')
      .select('user_id')
      .distinct()
      .where('user_id', '=', anyOf([...byUser.keys()]))
      .execute();
    return new Map(rows.map(({ user_id: userId }) => [userId, (byUser.get(userId) ?? []).map(({ roomId }) => roomId)]));
  }
}
