import { JsonStream, streamedIfLong } from '@ganglion/platform';

/** With the longest status messages, a page of presence takes about 3 MiB. */
const EVENTS_PER_PAGE = 500;

/** For events that take little memory until they are written, because their strings are shared. */
export function streamedIfMany<Event>(events: Event[]): Event[] | JsonStream {
  return streamedIfLong(events, EVENTS_PER_PAGE);
}

/** Applies a filter's `limit` to events that are in order, oldest first. */
export function newest<Event>(events: Event[], limit: number | undefined): Event[] {
  return limit === undefined ? events : events.slice(Math.max(events.length - limit, 0));
}

/** A section that has no rooms is left out. One that is streamed has some. */
export function ifAny<Rooms extends object>(rooms: Rooms): Rooms | undefined {
  return rooms instanceof JsonStream || Object.keys(rooms).length > 0 ? rooms : undefined;
}
