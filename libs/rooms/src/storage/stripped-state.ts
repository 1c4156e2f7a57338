import { Database } from '@ganglion/platform';
import {
  isJsonObject,
  parseJson,
  type JsonObject,
  type JsonValue,
  type Pdu,
  type StateKeyTuple,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { requireWithin, UNBOUNDED } from './chunks.ts';

const MAX_STRIPPED_EVENTS = 20;
const MAX_STRIPPED_CHARACTERS = 256 * 1024;
const SHOWN_TYPES = ['create', 'name', 'avatar', 'topic', 'join_rules', 'canonical_alias', 'encryption'];

/** The spec's "Stripped state": what an invite or a knock shows of its room. */
export function strippedStateKeys({ sender, state_key: target }: Pdu): StateKeyTuple[] {
  const keys = SHOWN_TYPES.map((name): StateKeyTuple => [`m.room.${name}`, '']);
  // Clients name an invite after the inviter.
  return sender === target ? keys : [...keys, ['m.room.member', sender]];
}

/** A create event keeps its time, by which MSC4311 has clients tell that it is the room's own. */
export function stripped(event: Pick<Pdu, 'type' | 'state_key' | 'sender' | 'content'> & Partial<Pdu>): JsonObject {
  const { type, state_key: stateKey, sender, content } = event;
  const time = type === 'm.room.create' ? event.origin_server_ts : undefined;
  return { type, state_key: stateKey, sender, content, origin_server_ts: time };
}

/** What is kept of the state that came with an invite or a knock. The user's real member event stands for theirs. */
export function strippedStateOf(events: readonly JsonValue[], userId: string): JsonObject[] {
  let characters = 0;
  return events
    .filter(isJsonObject)
    .flatMap(({ type, state_key: stateKey, sender, content, origin_server_ts: time }) => {
      const isEvent = typeof type === 'string' && typeof stateKey === 'string' && typeof sender === 'string';
      if (!isEvent || !isJsonObject(content) || stateKey === userId) return [];
      const sentAt = Number.isSafeInteger(time) ? Number(time) : undefined;
      return [stripped({ type, state_key: stateKey, sender, content, origin_server_ts: sentAt })];
    })
    .slice(0, MAX_STRIPPED_EVENTS)
    .filter((event) => (characters += JSON.stringify(event).length) <= MAX_STRIPPED_CHARACTERS);
}

/** The stripped state that other servers sent with invites and knocks. */
@Injectable()
export class StrippedStates {
  constructor(private readonly db: Database) {}

  /** By the ID of the member event. */
  async of(eventIds: readonly string[]): Promise<Map<string, JsonObject[]>> {
    const found = await this.within(eventIds, UNBOUNDED);
    return new Map(found.entries().map(([eventId, parse]) => [eventId, parse()]));
  }

  /** Each stays text until it is called, since it may take far more memory parsed. Throws if they exceed `bytes`. */
  async within(eventIds: readonly string[], bytes: number): Promise<Map<string, () => JsonObject[]>> {
    const rows = await this.db.rows(sql<{ event_id: string; json: string; total: number }>`
      select event_id, case when total <= ${bytes}::bigint then json else '' end as json, total from (
        select event_id, json, sum(octet_length(json)) over () as total from stripped_state
        where event_id = any(${eventIds}::text[])
      ) found
    `);
    requireWithin(rows[0]?.total ?? 0, bytes);
    return new Map(rows.map((row) => [row.event_id, () => [parseJson(row.json)].flat().filter(isJsonObject)]));
  }
}
