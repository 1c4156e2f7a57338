import { optional, parseJsonText, tooLarge, validate } from '@ganglion/platform';
import { isRoomId, isUserId } from '@ganglion/protocol';
import { hasUrl, relationOf, type EventCriteria, type StoredEvent } from '@ganglion/rooms';
import { z } from 'zod';

const MAX_FILTER_BYTES = 65_536;

const strings = optional(z.array(z.string()));
const userIds = optional(z.array(z.string().refine(isUserId, 'expected a user ID')));
const roomIds = optional(z.array(z.string().refine(isRoomId, 'expected a room ID')));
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

export function parseFilter(json: string): Filter {
  if (Buffer.byteLength(json) > MAX_FILTER_BYTES) throw tooLarge(`A filter may be at most ${MAX_FILTER_BYTES} bytes`);
  return validate(filter, parseJsonText(json, 'The filter'));
}

export const roomEventFilterParam = z
  .string()
  .default('{}')
  .transform((json): RoomEventFilter => validate(roomEventFilter, parseJsonText(json || '{}', 'The filter')));

/** Takes the earliest match for each part. A regular expression could be made to backtrack for ever. */
function matchesWildcards(text: string, pattern: string): boolean {
  const [first = '', ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return text === pattern;
  if (!text.startsWith(first)) return false;
  let from = first.length;
  for (const part of rest) {
    const found = text.indexOf(part, from);
    if (found === -1) return false;
    from = found + part.length;
  }
  return text.length - last.length >= from && text.endsWith(last);
}

export function allowsType({ types, not_types: notTypes }: EventCriteria, type: string): boolean {
  const matches = (pattern: string): boolean => matchesWildcards(type, pattern);
  return (types?.some(matches) ?? true) && !notTypes?.some(matches);
}

export function allowsRoom(
  { rooms, not_rooms: notRooms }: Pick<RoomEventFilter, 'rooms' | 'not_rooms'>,
  roomId: string,
): boolean {
  return (rooms?.includes(roomId) ?? true) && !notRooms?.includes(roomId);
}

export function allowsSender({ senders, not_senders: notSenders }: EventCriteria, sender: string): boolean {
  return (senders?.includes(sender) ?? true) && !notSenders?.includes(sender);
}

function allowsRelation(criteria: EventCriteria, { pdu }: StoredEvent): boolean {
  const { 'org.matrix.msc3874.rel_types': wanted, 'org.matrix.msc3874.not_rel_types': unwanted } = criteria;
  if (wanted === undefined && unwanted === undefined) return true;
  const relType = relationOf(pdu.content)?.relType;
  if (relType === undefined) return wanted === undefined;
  return (wanted?.includes(relType) ?? true) && !unwanted?.includes(relType);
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
    (event.pdu.state_key !== undefined || !criteria.ignored?.includes(sender)) &&
    (criteria.contains_url === undefined || criteria.contains_url === hasUrl(event))
  );
}
