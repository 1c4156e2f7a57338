import { forbidden, LogFollower } from '@ganglion/platform';
import { Gaps, Memberships, RoomGaps, RoomVisibilities, type UserRooms } from '@ganglion/rooms';
import { AccountData, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { RoomViewer, Viewer } from './viewer.ts';
import { RoomAccess } from './visibility.ts';

/** Works out what users may see, from their memberships and each room's history of visibility. */
@Injectable()
export class AccessControl {
  constructor(
    private readonly memberships: Memberships,
    private readonly visibilities: RoomVisibilities,
    private readonly gaps: RoomGaps,
    private readonly accountData: AccountData,
    private readonly follower: LogFollower,
  ) {}

  /** As of now, for every room that the user has had to do with and has not forgotten, and any `others`. */
  async everywhere(
    session: Session,
    others: readonly string[] = [],
  ): Promise<Viewer & { rooms: UserRooms; now: number }> {
    const now = this.follower.position;
    const all = [...(await this.memberships.of(session.userId))];
    const rooms = new Map(all.filter(([, history]) => !history.at(-1)?.forgotten));
    return { ...(await this.at(session, rooms, [...new Set([...rooms.keys(), ...others])], now)), rooms, now };
  }

  async inRoom(session: Session, roomId: string): Promise<RoomViewer> {
    const now = this.follower.position;
    const history = (await this.memberships.of(session.userId)).get(roomId) ?? [];
    const viewer = await this.at(session, new Map([[roomId, history.at(-1)?.forgotten ? [] : history]]), [roomId], now);
    return { ...viewer, access: viewer.accessTo(roomId) };
  }

  /** Throws a 403 for a user who may see nothing of the room. */
  async admit(session: Session, roomId: string): Promise<RoomViewer> {
    const viewer = await this.inRoom(session, roomId);
    if (viewer.access.ranges.length === 0) throw forbidden('You are not in this room.');
    return viewer;
  }

  /** As of a position that the follower has reached. */
  async at(session: Session, rooms: UserRooms, roomIds: readonly string[], now: number): Promise<Viewer> {
    const accesses = new Map<string, RoomAccess>();
    const [histories, gaps] = await Promise.all([this.visibilities.ofAll(roomIds), this.gaps.ofAll(roomIds)]);
    for (const [roomId, visibilities] of histories) {
      const past = { userId: session.userId, gaps: gaps.get(roomId) ?? Gaps.NONE };
      accesses.set(roomId, new RoomAccess(rooms.get(roomId) ?? [], visibilities, now, past));
    }
    const accessTo = (roomId: string): RoomAccess => {
      const access = accesses.get(roomId);
      if (access === undefined) throw new Error('Access to this room was not loaded');
      return access;
    };
    return { session, ignored: (await this.accountData.of(session.userId)).ignoredUsers, accessTo };
  }
}
