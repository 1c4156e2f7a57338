import { objectAt, type JsonObject } from '@ganglion/protocol';
import { CurrentState, lastDeparture, StateStore } from '@ganglion/rooms';
import { TAGS, type UserData } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { InvitesSection } from '../sections/invites.ts';
import { isJoined, type SyncWindow } from '../sync-window.ts';
import type { ListFilters } from './request.ts';
import { hasLeft, type UserRoom } from './room-order.ts';

const SPACE_CHILD = 'm.space.child';

export function directRooms(data: UserData): Set<unknown> {
  return new Set(Object.values(data.get('m.direct')?.content ?? {}).flat());
}

/** Narrows a list. Each filter that is given must let a room through, and one that is not given costs nothing. */
@Injectable()
export class RoomFilters {
  constructor(
    private readonly current: CurrentState,
    private readonly state: StateStore,
    private readonly invites: InvitesSection,
  ) {}

  async apply(window: SyncWindow, all: readonly UserRoom[], filters: ListFilters): Promise<readonly UserRoom[]> {
    const { is_dm: isDm, is_invite: isInvite, is_encrypted: isEncrypted, spaces, tags, not_tags: notTags } = filters;
    const { room_types: types, not_room_types: notTypes } = filters;
    let rooms = all;
    const keep = (isKept: (roomId: string) => boolean): void => {
      rooms = rooms.filter(({ roomId }) => isKept(roomId));
    };
    const hasTag = (roomId: string, among: string[]): boolean =>
      among.some((tag) => Object.hasOwn(objectAt(window.data.get(TAGS, roomId)?.content ?? {}, 'tags'), tag));

    if (isInvite !== undefined) rooms = rooms.filter(({ membership }) => (membership === 'invite') === isInvite);
    if (tags) keep((roomId) => hasTag(roomId, tags));
    if (notTags) keep((roomId) => !hasTag(roomId, notTags));
    if (isDm !== undefined) {
      const direct = directRooms(window.data);
      keep((roomId) => direct.has(roomId) === isDm);
    }
    if (spaces) {
      const children = await this.childrenOf(window, spaces);
      keep((roomId) => children.has(roomId));
    }
    if (isEncrypted !== undefined) {
      const contents = await this.contents(window, rooms, 'm.room.encryption');
      keep((roomId) => contents.has(roomId) === isEncrypted);
    }
    if (types ?? notTypes) {
      const contents = await this.contents(window, rooms, 'm.room.create');
      const isAmong = (roomId: string, among: (string | null)[]): boolean =>
        among.some((type) => type === (contents.get(roomId)?.['type'] ?? null));
      keep((roomId) => (!types || isAmong(roomId, types)) && !isAmong(roomId, notTypes ?? []));
    }
    return rooms;
  }

  private async childrenOf(window: SyncWindow, spaces: string[]): Promise<Set<string | undefined>> {
    const ranges = spaces.flatMap((roomId) =>
      isJoined(window, roomId) ? { roomId, after: 0, upTo: window.upTo, withoutMembers: true } : [],
    );
    const events = await this.state.changes(ranges, [SPACE_CHILD]);
    const isChild = ({ via }: JsonObject): boolean => Array.isArray(via) && via.length > 0;
    return new Set(events.flatMap(({ pdu }) => (isChild(pdu.content) ? pdu.state_key : [])));
  }

  /** By room ID, one type of state as the user may know it: as it is, as they left it, or as their invite shows it. */
  private async contents(
    window: SyncWindow,
    rooms: readonly UserRoom[],
    type: string,
  ): Promise<Map<string, JsonObject>> {
    const queries = rooms.flatMap((room) => {
      const { roomId, membership } = room;
      const left = hasLeft(room) ? lastDeparture(window.rooms.get(roomId) ?? [], window.upTo) : undefined;
      const at = membership === 'join' ? window.upTo : left;
      return at === undefined ? [] : { roomId, type, stateKey: '', at };
    });
    const pending = rooms.filter((room) => room.membership !== 'join' && !hasLeft(room));
    const [events, glimpses] = await Promise.all([
      this.current.entries(queries),
      this.invites.glimpses(
        window,
        pending.map(({ roomId, changedAt: at }) => ({ roomId, at })),
      ),
    ]);
    const contents = new Map(events.map(({ roomId, pdu }) => [roomId, pdu.content]));
    for (const { event, state } of glimpses) {
      const found = state.find((each) => each['type'] === type && each['state_key'] === '');
      if (found) contents.set(event.roomId, objectAt(found, 'content'));
    }
    return contents;
  }
}
