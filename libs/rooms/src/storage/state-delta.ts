import type { EntryKind } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';

export interface StateChange {
  readonly type: string;
  readonly stateKey: string;
  /** Present if the entry is a member's, and the change is more than a new profile. */
  readonly membership?: Membership;
}

/**
 * A room has changed other than by the next event of its timeline: a fork was resolved, a join brought its state, or
 * history was fetched. It may change no state at all, and only move the forward extremities.
 */
export interface StateDeltaRecord {
  readonly roomId: string;
  readonly changes: readonly StateChange[];
  /** A gap was opened, or some of one was filled. */
  readonly movesGaps: boolean;
}

export interface StateDelta extends StateDeltaRecord {
  readonly position: number;
}

export const ROOM_STATE_DELTA: EntryKind<StateDeltaRecord> = {
  name: 'room_restated',
  concerns: ({ roomId, changes }) => [
    roomId,
    ...changes.flatMap(({ stateKey, membership }) => (membership ? stateKey : [])),
  ],
};

/** An admin has deleted the room. That is rare, so whoever follows events starts afresh. */
export const ROOM_DELETED: EntryKind<{ roomId: string }> = { name: 'room_deleted' };
