import { mapGradually, yieldIfDue } from '@ganglion/platform';
import { MAX_ID_BYTES, objectAt, type JsonObject } from '@ganglion/protocol';
import { CurrentState, lastDeparture, mapEvents, StateStore } from '@ganglion/rooms';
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

/** What one list's filters have found out, which the next list may need too. */
interface Findings {
  direct?: Set<unknown>;
  /** By room ID. */
  tags?: Map<string, Set<string>>;
  /** By the space's ID, those of its children that are among the user's rooms. */
  readonly children: Map<string, string[]>;
  /** By the type of state, and then by room ID, the `type` in its content. */
  readonly types: Map<string, Map<string, unknown>>;
}

async function tagsByRoom(data: UserData, rooms: readonly UserRoom[]): Promise<Map<string, Set<string>>> {
  const tags = new Map<string, Set<string>>();
  for (const { roomId } of rooms) {
    const item = data.get(TAGS, roomId);
    if (item === undefined) continue;
    await yieldIfDue();
    tags.set(roomId, new Set(Object.keys(objectAt(item.content, 'tags'))));
  }
  return tags;
}

/** False for what no filter could name. */
function typeIn({ type = null }: JsonObject): unknown {
  return type === null || (typeof type === 'string' && type.length <= MAX_ID_BYTES) ? type : false;
}

/** Narrows a list. Each filter that is given must let a room through, and one that is not given costs nothing. */
@Injectable()
export class RoomFilters {
  constructor(
    private readonly current: CurrentState,
    private readonly state: StateStore,
    private readonly invites: InvitesSection,
  ) {}

  /** Gives the function that narrows these rooms, for one list after another. */
  among(window: SyncWindow, all: readonly UserRoom[]): (filters: ListFilters) => Promise<readonly UserRoom[]> {
    const findings: Findings = { children: new Map(), types: new Map() };
    return (filters) => this.apply(window, all, filters, findings);
  }

  private async apply(
    window: SyncWindow,
    all: readonly UserRoom[],
    filters: ListFilters,
    findings: Findings,
  ): Promise<readonly UserRoom[]> {
    const { is_dm: isDm, is_invite: isInvite, is_encrypted: isEncrypted, spaces, tags, not_tags: notTags } = filters;
    const { room_types: types, not_room_types: notTypes } = filters;
    let rooms = all;
    const keep = (isKept: (roomId: string) => boolean): void => {
      rooms = rooms.filter(({ roomId }) => isKept(roomId));
    };
    const typesIn = async (type: string): Promise<Map<string, unknown>> => {
      const found = findings.types.get(type) ?? (await this.typesIn(window, all, type));
      findings.types.set(type, found);
      return found;
    };

    if (isInvite !== undefined) rooms = rooms.filter(({ membership }) => (membership === 'invite') === isInvite);
    if (tags ?? notTags) {
      const tagsOf = (findings.tags ??= await tagsByRoom(window.data, all));
      const [wanted, unwanted] = [new Set(tags), new Set(notTags)];
      const hasTag = (roomId: string, among: Set<string>): boolean =>
        tagsOf.get(roomId)?.isDisjointFrom(among) === false;
      keep((roomId) => (!tags || hasTag(roomId, wanted)) && !hasTag(roomId, unwanted));
    }
    if (isDm !== undefined) {
      const direct = (findings.direct ??= directRooms(window.data));
      keep((roomId) => direct.has(roomId) === isDm);
    }
    if (spaces) {
      const children = await this.childrenOf(window, new Set(spaces), findings.children);
      keep((roomId) => children.has(roomId));
    }
    if (isEncrypted !== undefined) {
      const found = await typesIn('m.room.encryption');
      keep((roomId) => found.has(roomId) === isEncrypted);
    }
    if (types ?? notTypes) {
      const found = await typesIn('m.room.create');
      const [wanted, unwanted] = [new Set<unknown>(types), new Set<unknown>(notTypes)];
      keep((roomId) => {
        const type = found.get(roomId) ?? null;
        return (!types || wanted.has(type)) && !unwanted.has(type);
      });
    }
    return rooms;
  }

  private async childrenOf(window: SyncWindow, spaces: Set<string>, known: Findings['children']): Promise<Set<string>> {
    const unread = [...spaces].filter((roomId) => !known.has(roomId) && isJoined(window, roomId));
    for (const roomId of unread) known.set(roomId, []);
    const ranges = unread.map((roomId) => ({ roomId, after: 0, upTo: window.upTo, withoutMembers: true }));
    const isChild = ({ via }: JsonObject): boolean => Array.isArray(via) && via.length > 0;
    for await (const page of this.state.pages(ranges, { types: [SPACE_CHILD] })) {
      await mapEvents(page, ({ roomId, pdu }) => {
        const { state_key: child = '' } = pdu;
        if (window.rooms.has(child) && isChild(pdu.content)) known.get(roomId)?.push(child);
      });
    }
    return new Set([...spaces].flatMap((roomId) => known.get(roomId) ?? []));
  }

  /** By room ID, from one type of state as the user may know it: as it is, as they left it, or as their invite shows it. */
  private async typesIn(window: SyncWindow, rooms: readonly UserRoom[], type: string): Promise<Map<string, unknown>> {
    const queries = rooms.flatMap((room) => {
      const { roomId, membership } = room;
      const left = hasLeft(room) ? lastDeparture(window.rooms.get(roomId) ?? [], window.upTo) : undefined;
      const at = membership === 'join' ? window.upTo : left;
      return at === undefined ? [] : { roomId, type, stateKey: '', at };
    });
    const pending = rooms.flatMap((room) =>
      room.membership !== 'join' && !hasLeft(room) ? { roomId: room.roomId, at: room.changedAt } : [],
    );
    const types = new Map<string, unknown>();
    for await (const page of this.current.entryPages(queries))
      await mapEvents(page, ({ roomId, pdu }) => types.set(roomId, typeIn(pdu.content)));
    for await (const page of this.invites.glimpses(window, pending)) {
      await mapGradually(page, ({ roomId, state }) => {
        const found = state().find((each) => each['type'] === type && each['state_key'] === '');
        if (found) types.set(roomId, typeIn(objectAt(found, 'content')));
      });
    }
    return types;
  }
}
