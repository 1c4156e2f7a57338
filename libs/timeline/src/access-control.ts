import { AccountData } from '@ganglion/account-data';
import type { Session } from '@ganglion/devices';
import { forbidden, LogCache, LogFollower, Metrics } from '@ganglion/platform';
import {
  EventFeed,
  Memberships,
  record,
  StateStore,
  type Change,
  type StoredEvent,
  type UserRooms,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { RoomViewer, Viewer } from './viewer.ts';
import { RoomAccess, type HistoryVisibility } from './visibility.ts';

const TYPE = 'm.room.history_visibility';
const MAX_ROOMS = 100_000;

function changeOf({ position, pdu }: StoredEvent): Change<HistoryVisibility> {
  const value = pdu.content['history_visibility'];
  return {
    position,
    value: value === 'world_readable' || value === 'invited' || value === 'joined' ? value : 'shared',
  };
}

/** Works out what users may see, from their memberships and each room's history of visibility. */
@Injectable()
export class AccessControl {
  private readonly visibilities: LogCache<Change<HistoryVisibility>[]>;

  constructor(
    private readonly memberships: Memberships,
    private readonly accountData: AccountData,
    private readonly follower: LogFollower,
    state: StateStore,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.visibilities = new LogCache(metrics, {
      name: 'history_visibility',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const byRoom = Map.groupBy(await state.history(roomIds, TYPE, ''), (event) => event.roomId);
        return (roomId) => (byRoom.get(roomId) ?? []).map(changeOf);
      },
    });
    feed.subscribe({
      apply: (event) => {
        if (event.pdu.type !== TYPE || event.pdu.state_key !== '') return;
        this.visibilities.update(event.roomId, (history) => record(history, event.position, changeOf(event).value));
      },
      reset: () => this.visibilities.clear(),
    });
  }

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
    for (const [roomId, visibilities] of await this.visibilities.getMany(roomIds)) {
      accesses.set(roomId, new RoomAccess(rooms.get(roomId) ?? [], visibilities, now));
    }
    const accessTo = (roomId: string): RoomAccess => {
      const access = accesses.get(roomId);
      if (access === undefined) throw new Error('Access to this room was not loaded');
      return access;
    };
    return { session, ignored: (await this.accountData.of(session.userId)).ignoredUsers, accessTo };
  }
}
