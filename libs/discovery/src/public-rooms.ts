import { forbidden, invalidParam, ServerIdentity } from '@ganglion/platform';
import { foldName } from '@ganglion/profiles';
import { Directory } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { RoomSummaries, type RoomSummary } from './room-summaries.ts';

export interface PublicRoomsRequest {
  readonly server?: string;
  readonly limit?: number;
  readonly since?: string;
  readonly filter?: { readonly generic_search_term?: string; readonly room_types?: (string | null)[] };
  readonly third_party_instance_id?: string;
}

export interface PublicRoomsResponse {
  chunk: RoomSummary[];
  next_batch?: string;
  prev_batch?: string;
  total_room_count_estimate: number;
}

type Place = Pick<RoomSummary, 'num_joined_members' | 'room_id'>;

const MAX_PAGE_SIZE = 1000;

/** The largest first. */
function compare(a: Place, b: Place): number {
  return b.num_joined_members - a.num_joined_members || Number(a.room_id > b.room_id) - Number(a.room_id < b.room_id);
}

/** A token names the room that begins the next page, so that rooms which come or go before it shift nothing. */
function tokenAt(direction: 'n' | 'p', room: Place | undefined): string | undefined {
  return room && `${direction}${room.num_joined_members}_${Buffer.from(room.room_id).toString('base64url')}`;
}

function pageBounds(rooms: readonly RoomSummary[], since: string | undefined, size: number): [number, number] {
  if (since === undefined || since === '') return [0, size];
  const [, direction, members, id = ''] = /^([np])(\d{1,10})_([\w-]+)$/.exec(since) ?? [];
  if (direction === undefined) throw invalidParam('since: not a token from this server');
  const place = { num_joined_members: Number(members), room_id: Buffer.from(id, 'base64url').toString() };
  const index = rooms.findLastIndex((room) => compare(room, place) < 0) + 1;
  return direction === 'n' ? [index, index + size] : [Math.max(index - size, 0), index];
}

@Injectable()
export class PublicRooms {
  constructor(
    private readonly directory: Directory,
    private readonly summaries: RoomSummaries,
    private readonly identity: ServerIdentity,
  ) {}

  async list(request: PublicRoomsRequest): Promise<PublicRoomsResponse> {
    const { server = this.identity.serverName, filter, limit } = request;
    if (server !== this.identity.serverName)
      throw forbidden(`${server} is another server, and this one does not federate`);
    // Only application services have networks.
    const published = request.third_party_instance_id === undefined ? await this.directory.publishedRooms() : [];
    const term = foldName(filter?.generic_search_term?.trim() ?? '');
    const matches = (room: RoomSummary): boolean =>
      room.num_joined_members > 0 &&
      (filter?.room_types?.includes(room.room_type ?? null) ?? true) &&
      (term === '' || [room.name, room.topic, room.canonical_alias].some((text = '') => foldName(text).includes(term)));
    const rooms = (await this.summaries.of(published)).filter(matches).sort(compare);
    const [start, end] = pageBounds(rooms, request.since, Math.min(limit || MAX_PAGE_SIZE, MAX_PAGE_SIZE));
    return {
      chunk: rooms.slice(start, end),
      next_batch: tokenAt('n', rooms[end]),
      prev_batch: start > 0 ? tokenAt('p', rooms[start]) : undefined,
      total_room_count_estimate: rooms.length,
    };
  }
}
