import { toColumn } from '@ganglion/platform';
import { authEventIds, isEventId, redactsOf, serverNameOf } from '@ganglion/protocol';
import { hasUrl, nidOfSynapseEvent, relationArgument, type EventStatus, type StateRef } from '@ganglion/rooms';
import { searchVectorOf } from '@ganglion/timeline';
import type { Reference } from './references.ts';
import type { Room, SourceEvent } from './source-event.ts';
import type { RoomTools } from './state-walk.ts';

export interface Placement {
  /** Only for an event that `isShown`. */
  readonly position?: number;
  /** Nothing for an event that is to be an outlier. */
  readonly stateBefore?: StateRef;
  readonly replaces?: Reference;
}

/** Synapse keeps the first from clients as its own bookkeeping, and the second because anybody could send one. */
const HIDDEN_TYPES = new Set(['org.matrix.dummy_event', 'm.room.aliases']);

/** An invite, a knock or their end, in a room whose state Synapse did not have. */
export const isOutOfBand = ({ isOutlier, isRejected, metadata }: SourceEvent): boolean =>
  isOutlier && !isRejected && metadata['out_of_band_membership'] === true;

export const isAccepted = ({ isOutlier, isRejected, metadata }: SourceEvent): boolean =>
  !isOutlier && !isRejected && metadata['soft_failed'] !== true;

function statusOf(event: SourceEvent, { stateBefore }: Placement): EventStatus {
  if (stateBefore === undefined)
    return event.isRejected ? 'rejected_outlier' : isOutOfBand(event) ? 'unchecked' : 'outlier';
  return event.isRejected ? 'rejected' : isAccepted(event) ? 'accepted' : 'soft_failed';
}

/** Synapse marks a redaction whose sender had no power to redact. It holds only for an event of the same server. */
const onlyServerOf = ({ metadata, pdu }: SourceEvent): string | undefined =>
  metadata['recheck_redaction'] === true ? serverNameOf(pdu.sender) : undefined;

function targetOf(room: Room, { references }: RoomTools, event: SourceEvent): Reference | undefined {
  const target = references.get(redactsOf(room.version, event.pdu));
  if (target === undefined || target.type === 'm.room.create' || target.isRejected) return undefined;
  const server = serverNameOf(target.sender);
  return (onlyServerOf(event) ?? server) === server ? target : undefined;
}

/** Whether it gets a place in the timeline. A redaction reaches clients only together with its effect. */
export function isShown(room: Room, tools: RoomTools, event: SourceEvent): boolean {
  const { type } = event.pdu;
  if (!isAccepted(event) || HIDDEN_TYPES.has(type)) return false;
  return type !== 'm.room.redaction' || targetOf(room, tools, event) !== undefined;
}

const nidOf = (reference: Reference | undefined): number | undefined =>
  reference && nidOfSynapseEvent(reference.stream);

/** Adds an event to the batch, with its relation and its words. Redactions are applied afterwards. */
export function addEvent(room: Room, tools: RoomTools, event: SourceEvent, placement: Placement = {}): void {
  const { eventId, pdu, json } = event;
  const { position, stateBefore } = placement;
  const batch = tools.batch();
  const nid = nidOfSynapseEvent(event.stream);
  const type = toColumn(pdu.type);
  const relation = position === undefined ? undefined : relationArgument(pdu);
  const parentsThread = relation && tools.references.get(relation.parentId)?.threadId;
  const timestamp = Number.isSafeInteger(pdu.origin_server_ts) ? pdu.origin_server_ts : (event.receivedAt ?? 0);
  batch.addEvent(room.roomId, event.stream, pdu.sender, {
    nid,
    position,
    state_before: stateBefore?.base,
    state_snapshot: stateBefore?.snapshot,
    origin_server_ts: timestamp,
    written_at: event.receivedAt ?? timestamp,
    room_nid: room.nid,
    sender_nid: 0,
    replaces_nid: nidOf(placement.replaces),
    redacts_nid: position === undefined ? undefined : nidOf(targetOf(room, tools, event)),
    standing: statusOf(event, placement),
    has_url: hasUrl(event),
    is_state: pdu.state_key !== undefined,
    event_id: eventId,
    type,
    thread_id: relation?.relType === 'm.thread' ? relation.parentId : parentsThread,
    auth_ids: pdu.state_key === undefined ? undefined : authEventIds(pdu),
    json,
  });

  const awaited = redactsOf(room.version, pdu);
  if (awaited !== undefined && isEventId(awaited) && !event.isRejected && tools.references.get(awaited) === undefined)
    batch.earlyRedactions.push({ target_id: awaited, redaction_nid: nid, server_name: onlyServerOf(event) });
  if (position === undefined) return;
  if (relation) {
    const { parentId, relType, key, isEdit } = relation;
    const row = {
      position,
      room_nid: room.nid,
      sender_nid: 0,
      is_edit: isEdit,
      parent_id: parentId,
      rel_type: relType,
    };
    batch.relations.push([pdu.sender, { ...row, type, key }]);
  }
  const vector = searchVectorOf(pdu);
  if (vector !== '') batch.words.push({ position, vector });
}
