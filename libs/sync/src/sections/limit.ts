/** Applies a filter's `limit` to events that are in order, oldest first. */
export function newest<Event>(events: Event[], limit: number | undefined): Event[] {
  return limit === undefined ? events : events.slice(Math.max(events.length - limit, 0));
}
