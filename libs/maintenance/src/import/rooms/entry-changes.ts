import { toColumn } from '@ganglion/platform';
import { tupleOf, type Membership } from '@ganglion/protocol';
import { FOR_EVER } from '@ganglion/rooms';
import type { NewRow, Target } from '../target/target.ts';

/** A change to a room's current state. */
export interface EntryChange {
  readonly roomNid: number;
  /** By `stateKeyOf`. */
  readonly key: string;
  readonly position: number;
  /** Nothing takes the entry away. */
  readonly eventNid: number | undefined;
  /** Nothing for other state, or for a joined user's new profile. */
  readonly membership: Membership | undefined;
}

export async function internUsers(target: Target, userIds: Iterable<string>): Promise<(userId: string) => number> {
  const wanted = [...new Set(userIds)];
  const rows = await target.rows<{ nid: number }>(
    `with found as materialized (
       select n, id, (select nid from user_ids where user_id = id) as nid from unnest($1::text[]) with ordinality u(id, n)
     ), added as (
       insert into user_ids (user_id) select id from found where nid is null returning *
     )
     select coalesce(f.nid, a.nid) as nid from found f full join added a on a.user_id = f.id order by n`,
    [wanted.map(toColumn)],
  );
  return lookupOf(wanted, rows);
}

async function internKeys(target: Target, keys: Iterable<string>): Promise<(key: string) => number> {
  const wanted = [...new Set(keys)];
  const tuples = wanted.map(tupleOf);
  const rows = await target.rows<{ nid: number }>(
    `with found as materialized (
       select *, (select nid from state_keys k where k.type = u.type and k.state_key = u.state_key) as nid
       from unnest($1::text[], $2::text[]) with ordinality u(type, state_key, n)
     ), added as (
       insert into state_keys (type, state_key) select type, state_key from found where nid is null returning *
     )
     select coalesce(f.nid, a.nid) as nid from found f full join added a using (type, state_key) order by n`,
    [tuples.map(([type]) => toColumn(type)), tuples.map(([, stateKey]) => toColumn(stateKey))],
  );
  return lookupOf(wanted, rows);
}

function lookupOf(names: readonly string[], rows: readonly { nid: number }[]): (name: string) => number {
  const nids = new Map(names.map((name, index) => [name, rows[index]?.nid]));
  return (name) => {
    const nid = nids.get(name);
    if (nid === undefined) throw new TypeError(`${name} was given no number.`);
    return nid;
  };
}

/** Earlier rows are asked for in a way that only a primary key serves, as in `change_state_entries`. */
async function storeState(target: Target, changes: readonly EntryChange[]): Promise<void> {
  const keyNid = await internKeys(
    target,
    changes.map(({ key }) => key),
  );
  const rows: NewRow<'room_state'>[] = [];
  const firsts: { room: number; key: number; at: number }[] = [];
  for (const history of Map.groupBy(changes, ({ roomNid, key }) => `${roomNid}${key}`).values()) {
    history.forEach(({ roomNid, key, position, eventNid }, index) => {
      if (index === 0) firsts.push({ room: roomNid, key: keyNid(key), at: position });
      if (eventNid === undefined) return;
      const [replacedAt, isMember] = [history[index + 1]?.position ?? FOR_EVER, tupleOf(key)[0] === 'm.room.member'];
      rows.push({
        room_nid: roomNid,
        key_nid: keyNid(key),
        position,
        replaced_at: replacedAt,
        event_nid: eventNid,
        is_member: isMember,
      });
    });
  }
  await target.rows(
    `update room_state s set replaced_at = earlier.at from (
       select latest.ctid, at from jsonb_to_recordset($1) as wanted(room integer, key bigint, at bigint) cross join lateral (
         select ctid, * from room_state where (room_nid, key_nid) <= (room, key)
         order by room_nid desc, key_nid desc, position desc limit 1
       ) latest
       where room_nid = room and key_nid = key and replaced_at = ${FOR_EVER}
     ) earlier where s.ctid = earlier.ctid`,
    [JSON.stringify(firsts)],
  );
  await target.insert('room_state', rows);
}

async function storeMemberships(target: Target, changes: readonly EntryChange[]): Promise<void> {
  const userOf = ({ key }: EntryChange): string => tupleOf(key)[1];
  const userNid = await internUsers(target, changes.map(userOf));
  const rows = [...Map.groupBy(changes, ({ roomNid, key }) => `${roomNid}${key}`).values()].flatMap((history) =>
    history.map((change, index) => ({
      user_nid: userNid(userOf(change)),
      room_nid: change.roomNid,
      position: change.position,
      membership: change.membership ?? 'leave',
      is_current: index === history.length - 1,
    })),
  );
  const current = rows.filter((row) => row.is_current);
  await target.rows(
    `update memberships set is_current = false where ctid = any(array(
       select latest.ctid from unnest($1::integer[], $2::integer[]) as wanted(member, room) cross join lateral (
         select ctid, room_nid from memberships where user_nid >= member and (user_nid, room_nid) <= (member, room)
         order by user_nid desc, room_nid desc, position desc limit 1
       ) latest
       where room_nid = room
     ))`,
    [current.map((row) => row.user_nid), current.map((row) => row.room_nid)],
  );
  await target.insert('memberships', rows);
  await target.rows('select count_members(room, $2) from unnest($1::integer[]) room', [
    [...new Set(rows.map((row) => row.room_nid))],
    rows.length,
  ]);
}

export async function storeEntryChanges(target: Target, changes: readonly EntryChange[]): Promise<void> {
  if (changes.length > 0) await storeState(target, changes);
  const ofMembership = changes.filter(({ membership }) => membership !== undefined);
  if (ofMembership.length > 0) await storeMemberships(target, ofMembership);
}
