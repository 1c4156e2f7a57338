import type { Session } from '@ganglion/devices';
import type { UserRooms } from '@ganglion/rooms';
import type { Filter } from '@ganglion/timeline';

/** What one response is to cover. Every section reads the log up to the same position. */
export interface SyncWindow {
  readonly session: Session;
  readonly filter: Filter;
  readonly rooms: UserRooms;
  /** The client has everything up to here. Zero for a first sync. */
  readonly since: number;
  readonly upTo: number;
  readonly fullState: boolean;
  readonly useStateAfter: boolean;
  /** The client holds events that the log does not, as after a restore, so no timeline continues its own. */
  readonly diverged: boolean;
}
