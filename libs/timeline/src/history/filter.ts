import { jsonList, optional, parseJsonText, tooLarge, validate } from '@ganglion/platform';
import { isRoomId, isUserId } from '@ganglion/protocol';
import { hasUrl, relationOf, type EventCriteria, type StoredEvent } from '@ganglion/rooms';
import { z } from 'zod';
import { isAmong, matchesAny } from './lists.ts';

const MAX_FILTER_BYTES = 65_536;
/** In one list of types. Each is tried against every event. */
const MAX_WILDCARD_TYPES = 100;

const strings = optional(z.array(z.string()));
const userIds = optional(jsonList(z.string().refine(isUserId, 'expected a user ID')));
const roomIds = optional(jsonList(z.string().refine(isRoomId, 'expected a room ID')));
const flag = optional(z.boolean());

const eventFilter = z.object({
  limit: optional(z.int().min(0)),
  types: strings,
  not_types: strings,
  senders: userIds,
  not_senders: userIds,
});

export const roomEventFilter = eventFilter.extend({
  rooms: roomIds,
  not_rooms: roomIds,
  contains_url: flag,
  'org.matrix.msc3874.rel_types': strings,
  'org.matrix.msc3874.not_rel_types': strings,
  lazy_load_members: flag,
  include_redundant_members: flag,
  unread_thread_notifications: flag,
});

const filter = z.object({
  event_fields: strings,
  event_format: optional(z.enum(['client', 'federation'])),
  presence: optional(eventFilter),
  account_data: optional(eventFilter),
  room: optional(
    z.object({
      rooms: roomIds,
      not_rooms: roomIds,
      include_leave: flag,
      ephemeral: optional(roomEventFilter),
      state: optional(roomEventFilter),
      timeline: optional(roomEventFilter),
      account_data: optional(roomEventFilter),
    }),
  ),
});

export type Filter = z.infer<typeof filter>;
export type RoomEventFilter = z.infer<typeof roomEventFilter>;

function requireSmall(json: string): void {
  if (Buffer.byteLength(json) > MAX_FILTER_BYTES)
    throw tooLarge(`A filter may be at most ${MAX_FILTER_BYTES} bytes`, 'filter_size');
}

function withFewWildcards<Part extends EventCriteria | undefined>(part: Part): Part {
  for (const types of [part?.types ?? [], part?.not_types ?? []]) {
    if (types.filter((type) => type.includes('*')).length > MAX_WILDCARD_TYPES)
      throw tooLarge(`At most ${MAX_WILDCARD_TYPES} types in a list may have a wildcard`, 'filter_wildcards');
  }
  return part;
}

export function parseFilter(json: string): Filter {
  requireSmall(json);
  return validate(filter, parseJsonText(json, 'The filter'));
}

/** For a filter that is uploaded or sent inline. One that is already stored is not held to this. */
export function checkNewFilter({ presence, account_data: accountData, room = {} }: Filter): void {
  for (const part of [presence, accountData, room.ephemeral, room.state, room.timeline, room.account_data])
    withFewWildcards(part);
}

export const roomEventFilterParam = z
  .string()
  .default('{}')
  .transform((json): RoomEventFilter =>
    withFewWildcards(validate(roomEventFilter, parseJsonText(json || '{}', 'The filter'))),
  );

/** As part of a request's body. */
export const roomEventFilterField = roomEventFilter.transform((given): RoomEventFilter => {
  requireSmall(JSON.stringify(given));
  return withFewWildcards(given);
});

export function allowsType({ types, not_types: notTypes }: EventCriteria, type: string): boolean {
  return (types === undefined || matchesAny(types, type)) && !matchesAny(notTypes, type);
}

function allows(wanted: readonly string[] | undefined, unwanted: readonly string[] | undefined, item: string): boolean {
  return (wanted === undefined || isAmong(wanted, item)) && !isAmong(unwanted, item);
}

export function allowsRoom(
  { rooms, not_rooms: notRooms }: Pick<RoomEventFilter, 'rooms' | 'not_rooms'>,
  roomId: string,
): boolean {
  return allows(rooms, notRooms, roomId);
}

export function allowsSender({ senders, not_senders: notSenders }: EventCriteria, sender: string): boolean {
  return allows(senders, notSenders, sender);
}

function allowsRelation(criteria: EventCriteria, { pdu }: StoredEvent): boolean {
  const { 'org.matrix.msc3874.rel_types': wanted, 'org.matrix.msc3874.not_rel_types': unwanted } = criteria;
  if (wanted === undefined && unwanted === undefined) return true;
  const relType = relationOf(pdu.content)?.relType;
  if (relType === undefined) return wanted === undefined;
  return allows(wanted, unwanted, relType);
}

/** Whether it may leave out some of a room's events. */
export function isSelective(filter: RoomEventFilter): boolean {
  const { types, not_types: notTypes, senders, not_senders: notSenders, contains_url: withUrl } = filter;
  const relations = [filter['org.matrix.msc3874.rel_types'], filter['org.matrix.msc3874.not_rel_types']];
  return [types, notTypes, senders, notSenders, withUrl, ...relations].some((part) => part !== undefined);
}

/** The same choice that `EventStore.scan` makes in SQL. */
export function allowsEvent(criteria: RoomEventFilter & EventCriteria, event: StoredEvent): boolean {
  const { type, sender } = event.pdu;
  return (
    allowsRoom(criteria, event.roomId) &&
    allowsType(criteria, type) &&
    allowsSender(criteria, sender) &&
    allowsRelation(criteria, event) &&
    (event.pdu.state_key !== undefined || !isAmong(criteria.ignored, sender)) &&
    (criteria.contains_url === undefined || criteria.contains_url === hasUrl(event))
  );
}
