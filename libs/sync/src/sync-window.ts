import { membershipAt, type UserRooms } from '@ganglion/rooms';
import type { EphemeralWindow, Filter } from '@ganglion/timeline';
import type { Session, UserData } from '@ganglion/users';

export type StateField = 'state' | 'state_after' | 'org.matrix.msc4222.state_after';

/** A stretch of the log, as one user lived it. */
export interface Stretch {
  readonly session: Session;
  readonly rooms: UserRooms;
  /** The client has everything up to here. Zero for a first sync. */
  readonly since: number;
  readonly upTo: number;
}

export function isJoined({ rooms, upTo }: Stretch, roomId: string): boolean {
  return membershipAt(rooms.get(roomId) ?? [], upTo) === 'join';
}

/** What one response is to cover. Every section reads the log up to the same position. */
export interface SyncWindow extends Stretch {
  readonly filter: Filter;
  readonly data: UserData;
  /** The rooms that the user is in at `upTo`, each with the position up to which the client knows it. */
  readonly joined: ReadonlyMap<string, number>;
  readonly ephemeral: EphemeralWindow;
  readonly fullState: boolean;
  /** The field that holds a room's state. Under any name but `state`, it is the state after the timeline. */
  readonly stateField: StateField;
  /** The client may have heard of changes that the log has lost, as after a failover or a restore. */
  readonly diverged: boolean;
}
