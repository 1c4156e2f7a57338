import { JsonStream } from '@ganglion/platform';

/** Applies a filter's `limit` to events that are in order, oldest first. */
export function newest<Event>(events: Event[], limit: number | undefined): Event[] {
  return limit === undefined ? events : events.slice(Math.max(events.length - limit, 0));
}

/** A section that has no rooms is left out. One that is streamed has some. */
export function ifAny<Rooms extends object>(rooms: Rooms): Rooms | undefined {
  return rooms instanceof JsonStream || Object.keys(rooms).length > 0 ? rooms : undefined;
}
