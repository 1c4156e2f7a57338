import { LogCache, LogFollower, Metrics } from '@ganglion/platform';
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

  /** As of now. */
  async toRoom(userId: string, roomId: string): Promise<RoomAccess> {
    const now = this.follower.position;
    return (await this.toRooms(await this.memberships.of(userId), [roomId], now))(roomId);
  }

  /** As of a position that the follower has reached. */
  async toRooms(rooms: UserRooms, roomIds: readonly string[], now: number): Promise<(roomId: string) => RoomAccess> {
    const visibilities = await this.visibilities.getMany(roomIds);
    return (roomId) => {
      const history = visibilities.get(roomId);
      if (history === undefined) throw new Error('Access to this room was not loaded');
      return new RoomAccess(rooms.get(roomId) ?? [], history, now);
    };
  }
}
