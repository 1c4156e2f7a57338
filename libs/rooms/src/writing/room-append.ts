import { entry, LogWriter, randomString, toColumn, type WriteResult } from '@ganglion/platform';
import {
  encodePdu,
  isJsonObject,
  MAX_PREV_EVENTS,
  membershipOf,
  redact,
  type Pdu,
  type RoomVersion,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { ROOM_EVENT } from '../storage/event-rows.ts';
import { relationOf } from '../storage/relation.ts';
import { hasUrl, type EventRecord } from '../storage/stored-event.ts';
import type { RoomHead } from '../views/room-heads.ts';
import type { NewEvent } from './event-chain.ts';

/** The room has moved on to `position`, or another replica holds it. */
export interface Conflict {
  readonly reason: 'conflict' | 'held';
  readonly position: number;
}

export interface Duplicates {
  readonly reason: 'duplicate';
  readonly duplicates: [index: number, eventId: string][];
}

export interface NewRoom {
  readonly roomId: string;
  readonly version: RoomVersion;
  readonly published: boolean;
  readonly alias: string | undefined;
}

/** Time enough to catch up and rebuild, and the longest that a frozen replica can stall one room. */
const HOLD_MS = 250;

function recordOf({ eventId, roomId, json, replaces, request }: NewEvent, writtenAt: number): EventRecord {
  const { transaction, redacts, threadId } = request;
  const target = redacts?.pdu;
  return {
    eventId,
    roomId,
    json,
    writtenAt,
    threadId,
    transaction: transaction && { deviceSerial: transaction.deviceSerial, id: transaction.id },
    replaces: replaces && { eventId: replaces.eventId, json: replaces.json, position: replaces.position },
    redacts: redacts && {
      eventId: redacts.eventId,
      stateKey: target?.state_key === undefined ? undefined : [target.type, target.state_key],
    },
  };
}

/** What the user directory needs to know of a room. A redaction changes neither. */
function opennessOf({ type, state_key: stateKey, content }: Pdu): object | undefined {
  if (stateKey !== '') return undefined;
  if (type === 'm.room.join_rules') return { isPublic: content['join_rule'] === 'public' };
  if (type !== 'm.room.history_visibility') return undefined;
  return { worldReadable: content['history_visibility'] === 'world_readable' };
}

function relationArgument(pdu: Pdu): object | undefined {
  const relation = relationOf(pdu.content);
  if (relation === undefined) return undefined;
  const { parentId, relType, key } = relation;
  const hasNewContent = pdu.type === 'm.room.encrypted' || isJsonObject(pdu.content['m.new_content']);
  const isEdit = relType === 'm.replace' && pdu.state_key === undefined && hasNewContent;
  return { parentId, relType: toColumn(relType), key: key && toColumn(key), isEdit };
}

function argumentOf(version: RoomVersion, event: NewEvent, writtenAt: number): object {
  const { pdu, replaces } = event;
  const { transaction, redacts } = event.request;
  const staysJoined = membershipOf(event) === 'join' && membershipOf(replaces) === 'join';
  return {
    eventId: event.eventId,
    type: toColumn(pdu.type),
    sender: pdu.sender,
    hasUrl: hasUrl(event),
    json: event.json,
    ts: pdu.origin_server_ts,
    writtenAt,
    threadId: event.request.threadId,
    relation: relationArgument(pdu),
    openness: opennessOf(pdu),
    stateKey: pdu.state_key === undefined ? undefined : toColumn(pdu.state_key),
    membership: pdu.type === 'm.room.member' && !staysJoined ? membershipOf(event) : undefined,
    device: transaction?.deviceSerial,
    key: transaction?.key,
    transactionId: transaction && toColumn(transaction.id),
    redacts: redacts && {
      eventId: redacts.eventId,
      isState: redacts.pdu.state_key !== undefined,
      json: encodePdu(version, redact(version, redacts.pdu)),
    },
  };
}

/** Commits a chain of events through `log_write_room_events`: all of it, or nothing. */
@Injectable()
export class RoomAppend {
  private readonly writer = randomString(12);

  constructor(private readonly log: LogWriter) {}

  async create(
    { roomId, version, published, alias }: NewRoom,
    events: readonly NewEvent[],
  ): Promise<WriteResult<Conflict | { reason: 'alias_taken' }>> {
    return this.append(version, events, { roomId, create: { version: version.id, published, alias } });
  }

  /**
   * Succeeds only if the room's state is still that of `head`. Messages may fork; a change of state must follow
   * every extremity, so that all extremities always have the current state and no fork of ours needs resolving.
   * With `hold`, a conflict reserves the room's next append for this replica.
   */
  async extend(
    head: RoomHead,
    events: readonly NewEvent[],
    hold: boolean,
  ): Promise<WriteResult<Conflict | Duplicates>> {
    const isStateChange = events.some(({ pdu, request }) => (request.redacts?.pdu ?? pdu).state_key !== undefined);
    return this.append(head.version, events, {
      roomId: head.roomId,
      position: head.position,
      statePosition: head.statePosition,
      prevEvents: head.extremities.map(({ eventId }) => eventId),
      mayLeave: isStateChange ? 0 : MAX_PREV_EVENTS - 1,
      writer: this.writer,
      holdMs: hold ? HOLD_MS : undefined,
    });
  }

  private append<Refusal>(
    version: RoomVersion,
    events: readonly NewEvent[],
    args: object,
  ): Promise<WriteResult<Refusal>> {
    const now = Date.now();
    return this.log.append({
      operation: 'room_events',
      args: { ...args, events: events.map((event) => argumentOf(version, event, now)) },
      entries: events.map((event) => entry(ROOM_EVENT, recordOf(event, now))),
    });
  }
}
