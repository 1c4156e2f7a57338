import { FederationClient, FederationError, type FederationRequest } from '@ganglion/peers';
import {
  Config,
  FEDERATION_V1,
  forbidden,
  invalidParam,
  mapGradually,
  optional,
  queryInteger,
} from '@ganglion/platform';
import { foldName, NetworkRooms } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Directory } from '../storage/directory.ts';
import { publicRoomsAnswer } from './remote-answers.ts';
import { RoomSummaries, type RoomSummary } from './room-summaries.ts';

/** Clients and other servers ask in the same two ways: by a GET with this query, or by a POST with the next body. */
export const publicRoomsQuery = z.object({ limit: queryInteger.optional(), since: z.string().optional() });
export const publicRoomsSearch = z.object({
  limit: optional(z.int().min(0)),
  since: optional(z.string()),
  filter: optional(
    z.object({ generic_search_term: optional(z.string()), room_types: optional(z.array(z.string().nullable())) }),
  ),
  include_all_networks: optional(z.boolean()),
  third_party_instance_id: optional(z.string()),
});

export type PublicRoomsRequest = z.infer<typeof publicRoomsSearch>;

export interface PublicRoomsResponse {
  chunk: RoomSummary[];
  next_batch?: string;
  prev_batch?: string;
  total_room_count_estimate?: number;
}

type Place = Pick<RoomSummary, 'num_joined_members' | 'room_id'>;

const MAX_PAGE_SIZE = 1000;

const pageSizeOf = ({ limit }: PublicRoomsRequest): number => Math.min(limit || MAX_PAGE_SIZE, MAX_PAGE_SIZE);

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

async function pageOf(published: readonly RoomSummary[], request: PublicRoomsRequest): Promise<PublicRoomsResponse> {
  const { filter } = request;
  const term = foldName(filter?.generic_search_term?.trim() ?? '');
  const types = filter?.room_types && new Set(filter.room_types);
  const matches = (room: RoomSummary): boolean =>
    room.num_joined_members > 0 &&
    (types?.has(room.room_type ?? null) ?? true) &&
    (term === '' || [room.name, room.topic, room.canonical_alias].some((text = '') => foldName(text).includes(term)));
  const verdicts = await mapGradually(published, matches);
  const rooms = published.filter((_, index) => verdicts[index]).sort(compare);
  const [start, end] = pageBounds(rooms, request.since, pageSizeOf(request));
  return {
    chunk: rooms.slice(start, end),
    next_batch: tokenAt('n', rooms[end]),
    prev_batch: start > 0 ? tokenAt('p', rooms[start]) : undefined,
    total_room_count_estimate: rooms.length,
  };
}

/** Every server knows the GET, so the POST is kept for what only it can say. */
function remoteRequestFor(request: PublicRoomsRequest): FederationRequest {
  const { filter, since, include_all_networks: all, third_party_instance_id: network } = request;
  const [path, limit] = [`${FEDERATION_V1}/publicRooms`, pageSizeOf(request)];
  if (filter?.generic_search_term || filter?.room_types) return { method: 'POST', path, body: { ...request, limit } };
  const query = {
    limit: String(limit),
    since,
    include_all_networks: all?.toString(),
    third_party_instance_id: network,
  };
  return { method: 'GET', path, query };
}

@Injectable()
export class PublicRooms {
  constructor(
    private readonly directory: Directory,
    private readonly networks: NetworkRooms,
    private readonly summaries: RoomSummaries,
    private readonly client: FederationClient,
    private readonly config: Config,
  ) {}

  /** The directory of any server, for one of our clients. */
  async list(request: PublicRoomsRequest, server?: string): Promise<PublicRoomsResponse> {
    if (server === undefined || server === this.config.settings.server_name) {
      return pageOf(await this.summaries.of(await this.published(request)), request);
    }
    try {
      return await this.client.request(server, { ...remoteRequestFor(request), schema: publicRoomsAnswer });
    } catch (error) {
      throw error instanceof FederationError ? error.toClientError() : error;
    }
  }

  /** Our directory, for another server. */
  async listForServers(request: PublicRoomsRequest): Promise<PublicRoomsResponse> {
    if (!this.config.settings.allow_public_room_directory_over_federation) {
      throw forbidden('This server does not show its room directory to others');
    }
    return pageOf(await this.summaries.federatedAmong(await this.published(request)), request);
  }

  private async published(request: PublicRoomsRequest): Promise<string[]> {
    if (request.third_party_instance_id !== undefined) return this.networks.published(request.third_party_instance_id);
    const own = await this.directory.publishedRooms();
    return request.include_all_networks ? [...new Set([...own, ...(await this.networks.published())])] : own;
  }
}
