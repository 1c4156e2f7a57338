import { FOR_EVER } from '@ganglion/rooms';
import { sql, type RawBuilder } from 'kysely';

/** A field of JSON text, to sort and search by. Postgres reads no field of a document that has a NUL anywhere. */
export function textIn(json: RawBuilder<unknown>, ...path: string[]): RawBuilder<string | null> {
  return sql`(replace(${json}, ${sql.lit('\\u0000')}, ${sql.lit('\\ufffd')})::json #>> ${sql.lit(`{${path.join()}}`)})`;
}

/** A field of a room's current state event, in a query where `r` is the room. */
export function stateField(type: string, ...path: string[]): RawBuilder<string | null> {
  return sql`(
    select ${textIn(sql`e.json`, ...path)} from room_state s join events e on e.nid = s.event_nid
    where s.room_nid = r.nid and s.replaced_at = ${sql.lit(FOR_EVER)}
      and s.key_nid = (select nid from state_keys where type = ${sql.lit(type)} and state_key = '')
  )`;
}
