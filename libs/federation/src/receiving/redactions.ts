import { Database } from '@ganglion/platform';
import {
  encodePdu,
  isEventId,
  powerLevelsOf,
  redact,
  redactsOf,
  serverNameOf,
  type BuiltEvent,
  type RoomEvent,
} from '@ganglion/protocol';
import { isRejected, type EventWrite, type RoomHead } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { State, Workspace } from '../state/workspace.ts';

/** Neither for a redaction that can never apply. Only one with `redacts` may be shown to clients. */
export type RedactionEffect = Pick<EventWrite, 'redacts' | 'awaits'>;

interface EarlyRow {
  target_id: string;
  server_name: string | null;
  eventId: string;
  json: string;
}

function mayBeRedacted({ pdu }: RoomEvent, onlyFrom: string | null | undefined): boolean {
  return pdu.type !== 'm.room.create' && (onlyFrom ?? serverNameOf(pdu.sender)) === serverNameOf(pdu.sender);
}

/** The room versions' "Handling redactions", for an event that has passed every check. */
export async function effectOf(workspace: Workspace, event: BuiltEvent, before: State): Promise<RedactionEffect> {
  const { version, roomId } = workspace.head;
  const eventId = redactsOf(version, event.pdu);
  if (eventId === undefined || !isEventId(eventId) || event.pdu.state_key !== undefined) return {};
  const state = await workspace.lookup(before, [
    ['m.room.create', ''],
    ['m.room.power_levels', ''],
  ]);
  const levels = powerLevelsOf(version, state);
  const { sender } = event.pdu;
  const serverName = levels.user(sender) >= levels.action('redact') ? undefined : serverNameOf(sender);
  await workspace.load([eventId]);
  const target = workspace.event(eventId);
  if (target === undefined) return { awaits: { eventId, serverName } };
  return target.roomId === roomId && !isRejected(target) && mayBeRedacted(target, serverName)
    ? { redacts: target }
    : {};
}

/** Redactions that came before their targets. */
@Injectable()
export class EarlyRedactions {
  constructor(private readonly db: Database) {}

  /** The events as they are to be stored, so that no client ever sees what was redacted. */
  async applyTo<Event extends BuiltEvent>({ roomId, version }: RoomHead, events: readonly Event[]): Promise<Event[]> {
    if (events.length === 0) return [];
    const rows = await this.db.rows(sql<EarlyRow>`
      select w.target_id, w.server_name, e.event_id as "eventId", e.json
      from early_redactions w cross join lateral (select * from events where nid = w.redaction_nid offset 0) e
      where w.target_id = any(${events.map(({ eventId }) => eventId)}::text[])
        and e.room_nid = (select nid from rooms where room_id = ${roomId})
    `);
    const byTarget = Map.groupBy(rows, (row) => row.target_id);
    return events.map((event) => {
      const redaction = byTarget.get(event.eventId)?.find((row) => mayBeRedacted(event, row.server_name));
      if (redaction === undefined) return event;
      const pdu = redact(version, event.pdu);
      const redactedBy = { eventId: redaction.eventId, json: redaction.json };
      return { ...event, pdu, json: encodePdu(version, pdu), redactedBy };
    });
  }
}
