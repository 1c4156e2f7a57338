import type { UserMarks } from '@ganglion/timeline';
import { knownUpTo, type SlidingWindow } from './connection.ts';
import { directRooms } from './list-filters.ts';
import type { ChosenRoom } from './selection.ts';

/** A room of which there may be something to say. */
export interface DueRoom extends ChosenRoom {
  /** The client has what its config asks for up to here. Zero if it is to get the room whole. */
  readonly since: number;
  /** It is sent whole because the client wants a longer timeline than before. */
  readonly isExpanded: boolean;
  readonly isDm: boolean;
  /** It is to be sent even if nothing has happened in it. */
  readonly isNews: boolean;
}

/** Bounds one response, in events, before any is read. The rooms that do not fit come with the next, which does not wait. */
const MAX_EVENTS = 10_000;
const STATE_EVENTS_PER_ROOM = 10;

/** `covered` has every room that is up to date once the due ones are sent. */
export function dueRooms(
  window: SlidingWindow,
  rooms: readonly ChosenRoom[],
  marks: UserMarks,
): { due: DueRoom[]; covered: Set<string>; hasMore: boolean } {
  const direct = directRooms(window.data);
  const due: DueRoom[] = [];
  const covered = new Set<string>();
  let events = 0;
  for (const room of rooms) {
    const { roomId, membership, config } = room;
    const sent = window.connection.rooms.get(roomId);
    const hasTimeline = membership !== 'invite' && membership !== 'knock';
    const isExpanded = sent !== undefined && hasTimeline && config.limit > sent.config.limit;
    const isWhole = sent === undefined || isExpanded || (hasTimeline && !sent.config.state.covers(config.state));
    const since = isWhole ? 0 : knownUpTo(window, 'rooms', roomId);
    const isDm = direct.has(roomId);
    const movedAt = marks.movedAt(roomId);
    const isNews = since === 0 || (membership === 'join' && (isDm !== sent?.isDm || movedAt > since));
    if (isNews || room.changedAt > since) {
      if (events >= MAX_EVENTS) continue;
      events += config.limit + STATE_EVENTS_PER_ROOM;
      due.push({ ...room, since, isExpanded, isDm, isNews });
    }
    covered.add(roomId);
  }
  return { due, covered, hasMore: covered.size < rooms.length };
}
