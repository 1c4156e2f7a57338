import { toColumn } from '@ganglion/platform';
import {
  authEventIds,
  encodePdu,
  isJsonObject,
  membershipOf,
  redact,
  type BuiltEvent,
  type Membership,
  type Pdu,
  type RoomEvent,
  type RoomVersion,
  type StateKeyTuple,
} from '@ganglion/protocol';
import type { Transaction } from '@ganglion/users';
import { relationOf } from '../storage/relation.ts';
import { hasUrl, type EventRecord } from '../storage/stored-event.ts';

/**
 * How far an event has come. An `unchecked` one is an invite or the like, from a room that this server is not in. An
 * outlier has been judged by its auth events alone. The last three have their place in the room's graph.
 */
export type EventStatus = 'unchecked' | 'outlier' | 'rejected_outlier' | 'accepted' | 'soft_failed' | 'rejected';

/** A redaction's target that this server does not have yet. */
export interface AwaitedEvent {
  readonly eventId: string;
  /** The redaction holds only if the target turns out to be from this server. */
  readonly serverName?: string;
}

/** An event with all that is stored beside it. */
export interface EventWrite extends BuiltEvent {
  readonly transaction?: Transaction;
  readonly threadId?: string;
  readonly replaces?: BuiltEvent & { readonly position?: number };
  readonly redacts?: RoomEvent;
  readonly awaits?: AwaitedEvent;
  /** A redaction that came first. The event is then in its redacted form. */
  readonly redactedBy?: EventRecord['redactedBy'];
  /** Whether it falls to this server to send it to the others. */
  readonly isOutgoing?: boolean;
}

interface Openness {
  readonly isPublic?: boolean;
  readonly worldReadable?: boolean;
}

/** For the SQL functions `begin_state_entry` and `change_state_entries`. */
export interface StateArgument {
  readonly eventId: string | undefined;
  readonly type: string;
  readonly stateKey: string;
  readonly openness: Openness | undefined;
  readonly membership: Membership | undefined;
}

interface RelationArgument {
  readonly parentId: string;
  readonly relType: string;
  readonly key: string | undefined;
  readonly isEdit: boolean;
}

/** For the SQL function `store_room_event`. A state event has all of a `StateArgument`, and `authIds`. */
export interface EventArgument extends Partial<StateArgument> {
  readonly sender: string;
  readonly hasUrl: boolean;
  readonly json: string;
  readonly ts: Pdu['origin_server_ts'];
  readonly writtenAt: number;
  readonly threadId: string | undefined;
  readonly relation: RelationArgument | undefined;
  readonly isOutgoing: true | undefined;
  /** The device's serial and the transaction's key, by which a repeat is known. */
  readonly device: number | undefined;
  readonly key: string | undefined;
  readonly transactionId: string | undefined;
  readonly awaits: AwaitedEvent | undefined;
  readonly redactedBy: string | undefined;
  readonly redacts: { readonly eventId: string; readonly isState: boolean; readonly json: string } | undefined;
  readonly authIds?: readonly string[];
  readonly replaces?: string;
  /** The next three are set for an event that is not simply the next one on the current state. */
  readonly standing?: EventStatus;
  readonly base?: number;
  readonly snapshot?: string;
}

export function recordOf(event: EventWrite, writtenAt: number): EventRecord {
  const { eventId, roomId, json, threadId, transaction, replaces, redacts, redactedBy } = event;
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
    redactedBy,
  };
}

/** What the user directory needs to know of a room. A redaction changes neither. */
function opennessOf([type, stateKey]: StateKeyTuple, event: RoomEvent | undefined): Openness | undefined {
  if (stateKey !== '') return undefined;
  if (type === 'm.room.join_rules') return { isPublic: event?.pdu.content['join_rule'] === 'public' };
  if (type !== 'm.room.history_visibility') return undefined;
  return { worldReadable: event?.pdu.content['history_visibility'] === 'world_readable' };
}

/** Nothing for other state, or for a joined user's new profile. */
export function newMembership(
  [type]: StateKeyTuple,
  event: RoomEvent | undefined,
  replaces: RoomEvent | undefined,
): Membership | undefined {
  const staysJoined = membershipOf(event) === 'join' && membershipOf(replaces) === 'join';
  return type === 'm.room.member' && !staysJoined ? membershipOf(event) : undefined;
}

export function stateArgument(
  key: StateKeyTuple,
  event: RoomEvent | undefined,
  replaces: RoomEvent | undefined,
): StateArgument {
  return {
    eventId: event?.eventId,
    type: toColumn(key[0]),
    stateKey: toColumn(key[1]),
    openness: opennessOf(key, event),
    membership: newMembership(key, event, replaces),
  };
}

export function relationArgument(pdu: Pdu): RelationArgument | undefined {
  const relation = relationOf(pdu.content);
  if (relation === undefined) return undefined;
  const { parentId, relType, key } = relation;
  const hasNewContent = pdu.type === 'm.room.encrypted' || isJsonObject(pdu.content['m.new_content']);
  const isEdit = relType === 'm.replace' && pdu.state_key === undefined && hasNewContent;
  return { parentId, relType: toColumn(relType), key: key && toColumn(key), isEdit };
}

export function eventArgument(version: RoomVersion, event: EventWrite, writtenAt: number): EventArgument {
  const { pdu, replaces, transaction, redacts } = event;
  const argument: EventArgument = {
    eventId: event.eventId,
    type: toColumn(pdu.type),
    sender: pdu.sender,
    hasUrl: hasUrl(event),
    json: event.json,
    ts: pdu.origin_server_ts,
    writtenAt,
    threadId: event.threadId,
    relation: relationArgument(pdu),
    isOutgoing: event.isOutgoing || undefined,
    device: transaction?.deviceSerial,
    key: transaction?.key,
    transactionId: transaction && toColumn(transaction.id),
    awaits: event.awaits,
    redactedBy: event.redactedBy?.eventId,
    redacts: redacts && {
      eventId: redacts.eventId,
      isState: redacts.pdu.state_key !== undefined,
      json: encodePdu(version, redact(version, redacts.pdu)),
    },
  };
  if (pdu.state_key === undefined) return argument;
  const state = stateArgument([pdu.type, pdu.state_key], event, replaces);
  return { ...argument, ...state, authIds: authEventIds(pdu), replaces: replaces?.eventId };
}
