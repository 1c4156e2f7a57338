import { fromColumn } from '@ganglion/platform';
import { stateKeyOf, tupleOf, type Membership } from '@ganglion/protocol';
import { FOR_EVER, HISTORY_VISIBILITY, nidOfSynapseEvent } from '@ganglion/rooms';
import type { Target } from '../target/target.ts';
import type { RoomHead } from './batch.ts';
import { JOIN_RULES, type Reference } from './references.ts';
import type { Room } from './source-event.ts';
import type { RoomTools } from './state-walk.ts';

export interface Entry {
  readonly eventId: string;
  readonly nid: number;
  readonly membership: Membership;
}

interface EntryRow {
  type: string;
  state_key: string;
  event_nid: number;
  event_id: string | null;
  membership: Membership | null;
}

/** A room's current state as it was at a position. An event that could not be imported has an empty ID. */
export async function loadEntries(
  target: Target,
  roomNid: number,
  at: number = FOR_EVER - 1,
): Promise<Map<string, Entry>> {
  const rows = await target.rows<EntryRow>(
    `select k.type, k.state_key, event_nid, (select event_id from events where nid = event_nid), case when is_member then (
       select latest.membership from user_ids u cross join lateral (
         select * from memberships where user_nid >= u.nid and (user_nid, room_nid, position) <= (u.nid, $1, $2)
         order by user_nid desc, room_nid desc, position desc limit 1
       ) latest
       where u.user_id = k.state_key and latest.room_nid = $1
     ) end as membership
     from room_state s cross join lateral (select * from state_keys where nid = s.key_nid offset 0) k
     where room_nid = $1 and is_member = any(array[false, true]) and replaced_at > $2 and position + 0 <= $2`,
    [roomNid, at],
  );
  return new Map(
    rows.map((row) => [
      stateKeyOf(fromColumn(row.type), fromColumn(row.state_key)),
      { eventId: row.event_id ?? '', nid: row.event_nid, membership: row.membership ?? 'leave' },
    ]),
  );
}

export const idsOf = (entries: ReadonlyMap<string, Entry>): Map<string, string> =>
  new Map(entries.entries().map(([key, { eventId }]) => [key, eventId]));

export async function loadHead(target: Target, nid: number): Promise<RoomHead> {
  const [head = emptyHead(nid)] = await target.rows<RoomHead>(
    `select nid, position, state_position, federates, join_rule_is_public, world_readable, extremities
     from rooms where nid = $1`,
    [nid],
  );
  return head;
}

export const emptyHead = (nid: number): RoomHead => ({
  nid,
  position: 0,
  state_position: 0,
  federates: false,
  join_rule_is_public: false,
  world_readable: false,
  extremities: [],
});

/** Writes the history of a room's current state, and keeps its row of `rooms` in step. */
export class CurrentState {
  readonly head: { -readonly [Column in keyof RoomHead]: RoomHead[Column] };
  private localMembers = 0;

  constructor(
    private readonly room: Room,
    private readonly tools: RoomTools,
    readonly entries: Map<string, Entry>,
    head: RoomHead,
  ) {
    this.head = { ...head };
    for (const [key, { membership }] of entries)
      if (membership === 'join' && this.isOfLocalUser(key)) this.localMembers++;
  }

  get isResident(): boolean {
    return this.localMembers > 0;
  }

  isOfLocalUser(key: string): boolean {
    const [type, stateKey] = tupleOf(key);
    return type === 'm.room.member' && this.tools.isLocal(stateKey);
  }

  set(key: string, event: Reference | undefined, position: number): void {
    const { head, entries } = this;
    const [type, stateKey] = tupleOf(key);
    const wasJoined = entries.get(key)?.membership === 'join';
    const membership = type === 'm.room.member' ? (event?.membership ?? 'leave') : undefined;
    const nid = event && nidOfSynapseEvent(event.stream);
    if (event && nid) entries.set(key, { eventId: event.eventId, nid, membership: membership ?? 'leave' });
    else entries.delete(key);
    const isNewProfile = wasJoined && membership === 'join';
    this.tools.batch().entries.push({
      roomNid: this.room.nid,
      key,
      position,
      eventNid: nid,
      membership: isNewProfile ? undefined : membership,
    });

    head.position = head.state_position = position;
    if (membership !== undefined) {
      if (this.tools.isLocal(stateKey)) this.localMembers += Number(membership === 'join') - Number(wasJoined);
      else head.federates = true;
    } else if (stateKey === '' && type === JOIN_RULES) {
      head.join_rule_is_public = event?.content?.['join_rule'] === 'public';
    } else if (stateKey === '' && type === HISTORY_VISIBILITY) {
      head.world_readable = event?.content?.['history_visibility'] === 'world_readable';
    }
  }
}
