import { keyOfEvent, prevEventIds } from '@ganglion/protocol';
import type { Batch } from './batch.ts';
import type { References } from './references.ts';
import { RelativeState } from './relative-state.ts';
import { scopeOf, type SourceEvent } from './source-event.ts';
import { GroupCursor, type StateGroups } from './state-groups.ts';

/** What copying one room's events needs. */
export interface RoomTools {
  readonly references: References;
  readonly groups: StateGroups;
  /** The batch that is being filled. */
  readonly batch: () => Batch;
  readonly isLocal: (userId: string) => boolean;
}

const hasEntry = ({ pdu, isRejected }: SourceEvent): boolean => pdu.state_key !== undefined && !isRejected;

/** Follows the states that Synapse has stored for events. Nothing is resolved again, which might give another result. */
export class StateWalk {
  readonly state: RelativeState;
  private readonly cursor: GroupCursor;

  constructor(
    base: Map<string, string>,
    private readonly tools: RoomTools,
    private readonly onChange: (key: string) => void = () => undefined,
  ) {
    this.state = new RelativeState(base);
    this.cursor = new GroupCursor(tools.groups);
  }

  /** Makes `state` the state before the event. Gives the entry that the event replaces. */
  async before(event: SourceEvent): Promise<string | null> {
    const changes = event.stateGroup === undefined ? undefined : await this.cursor.moveTo(event.stateGroup);
    if (changes === undefined) {
      const { eventId: subject, roomId, stream } = event;
      const reason = `Synapse has lost the state at this event, so its neighbour's is used (in ${roomId})`;
      this.tools.batch().problems.push({ kind: 'states', subject, reason, scope: scopeOf(roomId, stream) });
    }
    for (const [key, eventId] of changes ?? []) this.set(key, eventId);
    if (!hasEntry(event)) return null;
    const key = keyOfEvent(event);
    const replaced = changes ? await this.replacedBy(event, key) : this.state.get(key);
    this.set(key, replaced);
    return replaced;
  }

  /** Must follow each `before`. */
  after(event: SourceEvent): void {
    if (hasEntry(event)) this.set(keyOfEvent(event), event.eventId);
  }

  /** Synapse stores only the state after an event, and notes what that replaced unless it first had it as an outlier. */
  private async replacedBy({ unsigned, pdu, eventId }: SourceEvent, key: string): Promise<string | null> {
    const noted = unsigned['replaces_state'];
    if (typeof noted === 'string') return noted;
    const inParent = this.cursor.replaced(key);
    if (inParent !== undefined && inParent !== eventId) return inParent;
    const { references, groups } = this.tools;
    for (const parent of prevEventIds(pdu)) {
      const group = references.get(parent)?.stateGroup;
      if (group !== undefined) return (await groups.entryOf(group, key)) ?? null;
    }
    return null;
  }

  private set(key: string, eventId: string | null): void {
    if (this.state.set(key, eventId)) this.onChange(key);
  }
}
