import { parseMxc } from '@ganglion/media';
import { Database, notFound } from '@ganglion/platform';
import { parseStoredPdu } from '@ganglion/protocol';
import { EventStore } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { stateField, textIn } from '../json-fields.ts';

const BATCH = 1000;

function urisWithin(value: unknown): string[] {
  if (typeof value === 'string') return parseMxc(value) ? [value] : [];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(urisWithin) : [];
}

/** Where media is named. What an encrypted event names cannot be known. */
@Injectable()
export class Mentions {
  constructor(
    private readonly db: Database,
    private readonly events: EventStore,
  ) {}

  async inEvent(eventId: string): Promise<string[]> {
    const event = await this.events.findAnywhere(eventId);
    if (event === undefined) throw notFound(`This server does not have the event ${eventId}`);
    const uris = new Set(urisWithin(event.pdu.content));
    if (uris.size === 0) throw notFound(`${eventId} names no media. If it is encrypted or redacted, give the MXC URI.`);
    return [...uris];
  }

  /** In its messages. Members' avatars belong to their other rooms too. */
  async inRoom(roomId: string): Promise<string[]> {
    const uris = new Set<string>();
    for (let after: number | undefined = Number.MIN_SAFE_INTEGER; after !== undefined;) {
      const rows: { position: number; json: string }[] = await this.db.rows(sql`
        select position, json from events
        where room_nid = (select nid from rooms where room_id = ${roomId}) and position > ${after} and has_url and not is_state
        order by position limit ${sql.lit(BATCH)}
      `);
      for (const { json } of rows) for (const uri of urisWithin(parseStoredPdu(json).content)) uris.add(uri);
      after = rows[BATCH - 1]?.position;
    }
    return [...uris];
  }

  async asAvatars(): Promise<string[]> {
    const rows = await this.db.rows(sql<{ uri: string }>`
      select uri from (
        select ${textIn(sql`json`, 'avatar_url')} as uri from profiles
        union select ${stateField('m.room.avatar', 'content', 'url')} from rooms r
      ) avatars where uri is not null
    `);
    return rows.map(({ uri }) => uri);
  }
}
