import { stateKeyOf, type StoredEvent } from '@ganglion/rooms';

const keyOf = ({ pdu }: StoredEvent): string => stateKeyOf(pdu.type, pdu.state_key ?? '');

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
