import type { Reader } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import type { RoomAccess } from './visibility.ts';

/** Someone who is reading events. */
export interface Viewer {
  readonly session: Session;
  readonly ignored: readonly string[];
  /** Only for the rooms that the viewer was made for. */
  readonly accessTo: (roomId: string) => RoomAccess;
}

export interface RoomViewer extends Viewer {
  readonly access: RoomAccess;
}

export function readerOf({ session, ignored, accessTo }: Viewer): Reader {
  return { userId: session.userId, ignored, visible: (roomId) => accessTo(roomId).ranges };
}
