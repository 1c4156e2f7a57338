import { KEY_COUNTS_CHANGED } from '@ganglion/encryption';
import type { Database } from '@ganglion/platform';
import type { Range } from '@ganglion/rooms';
import type { Receipt } from '@ganglion/timeline';
import type { AppService } from '@ganglion/users';
import { sql } from 'kysely';

export interface EventChange {
  readonly position: number;
  readonly roomId: string;
  readonly sender: string;
  /** Of its JSON and that of the event that it replaced. */
  readonly bytes: number;
  /** Only of a member event. */
  readonly memberJson: string | null;
}

export interface DeviceChange {
  readonly position: number;
  readonly userId: string;
  /** As its column has it. */
  readonly deviceId: string;
  readonly deviceSerial: number;
}

/** What happened in a stretch of the log, whomever it concerns. */
export interface Changes {
  readonly events: EventChange[];
  readonly receipts: Receipt[];
  readonly toDevice: (DeviceChange & { readonly bytes: number })[];
  readonly deviceLists: { readonly position: number; readonly userId: string }[];
  readonly keyCounts: DeviceChange[];
}

const DEVICE = sql.raw('position, user_id as "userId", device_id as "deviceId", nid as "deviceSerial"');

/**
 * Only the kinds that the service takes. All but key counts come from their own tables, which outlive the trimming of
 * the log.
 */
export function changesWithin(db: Database, service: AppService, { after, upTo }: Range): Promise<Changes> {
  const { wantsEphemeral, wantsEncryption } = service;
  const within = sql`position > ${after} and position <= ${upTo}`;
  const list = sql.raw(`coalesce(json_agg(c order by position), '[]')`);
  return db.row(sql<Changes>`
    select (
      select ${list} from (
        select position, (select room_id from rooms where nid = e.room_nid) as "roomId",
          (select user_id from user_ids where nid = e.sender_nid) as sender,
          octet_length(json) + coalesce((select octet_length(json) from events where nid = e.replaces_nid), 0) as bytes,
          case when type = 'm.room.member' and is_state then json end as "memberJson"
        from events e where ${within}
      ) c
    ) as events, (
      select ${list} from (
        select position, room_id as "roomId", user_id as "userId", type, thread_id as "threadId",
          event_id as "eventId", event_position as "eventPosition", ts
        from receipts where ${wantsEphemeral} and ${within}
      ) c
    ) as receipts, (
      select ${list} from (
        select ${DEVICE}, octet_length(json) as bytes
        from to_device_messages join devices on nid = device_nid where ${wantsEncryption} and ${within}
      ) c
    ) as "toDevice", (
      select ${list} from (
        select position, user_id as "userId" from device_list_changes where ${wantsEncryption} and ${within}
      ) c
    ) as "deviceLists", (
      select ${list} from (
        select ${DEVICE} from (
          select position, (data::json->>'deviceSerial')::bigint as serial from log
          where ${wantsEncryption} and kind = ${KEY_COUNTS_CHANGED.name} and ${within} offset 0
        ) l join devices on nid = serial
      ) c
    ) as "keyCounts"
  `);
}
