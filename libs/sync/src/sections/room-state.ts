import { stateKeyOf } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';

export const keyOf = ({ pdu }: StoredEvent): string => stateKeyOf(pdu.type, pdu.state_key ?? '');

/**
 * Chooses, from a room's changes of state (oldest first), those to send with a timeline.
 *
 * An entry that the timeline changes is given as it stood before the timeline. Any other is given as it stands at
 * the end, so that a client also learns of state that its filter kept out of the timeline. With an empty timeline,
 * this is `state_after`.
 */
export function stateBefore(timeline: readonly StoredEvent[], changes: readonly StoredEvent[]): StoredEvent[] {
  if (changes.length === 0) return [];
  const start = timeline[0]?.position ?? Infinity;
  const inTimeline = new Set(timeline.filter(({ pdu }) => pdu.state_key !== undefined).map(keyOf));
  const chosen = new Map<string, StoredEvent>();
  for (const event of changes) {
    const key = keyOf(event);
    if (event.position < start || !inTimeline.has(key)) chosen.set(key, event);
  }
  return [...chosen.values()];
}

/**
 * How many of a timeline's first events must be left out, because a state delta has since overturned one of them. A
 * client applies the timeline after `state`, and would end with the overturned entry.
 */
export function overturned(timeline: readonly StoredEvent[], changes: readonly StoredEvent[]): number {
  if (changes.length === 0) return 0;
  const shown = new Set(timeline.map(({ position }) => position));
  const newest = new Map(changes.map((event) => [keyOf(event), event]));
  return (
    timeline.findLastIndex((event) => {
      const last = event.pdu.state_key === undefined ? undefined : newest.get(keyOf(event));
      return last !== undefined && last.position > event.position && !shown.has(last.position);
    }) + 1
  );
}
