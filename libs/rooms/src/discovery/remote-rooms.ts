import { FederationClient, FederationError, federationPath } from '@ganglion/peers';
import { Cache, Metrics, ServerIdentity } from '@ganglion/platform';
import { isServerName } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { hierarchyAnswer } from './remote-answers.ts';
import type { RoomSummary } from './room-summaries.ts';
import type { SpaceChild } from './space-children.ts';

export type HierarchyRoom = RoomSummary & { readonly children_state: readonly SpaceChild[] };

/** What one server tells another of a room and its children. */
export interface SpaceAnswer {
  readonly room: HierarchyRoom;
  readonly children: readonly RoomSummary[];
  readonly inaccessible_children: readonly string[];
}

export interface Enquiry {
  readonly suggestedOnly?: boolean;
  /** A recent answer will do, and so will the recent lack of one. */
  readonly mayRecall?: boolean;
  readonly signal?: AbortSignal;
}

const MAX_SERVERS = 3;
const TIMEOUT_MS = 8000;
const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
const RECALL_MS = 5 * 60_000;
const MAX_RECALLED_BYTES = 16 * 1024 * 1024;

/** Asks other servers about rooms that this one is not in. */
@Injectable()
export class RemoteRooms {
  private readonly recent: Cache<{ answer: SpaceAnswer | undefined }>;

  constructor(
    private readonly client: FederationClient,
    private readonly identity: ServerIdentity,
    metrics: Metrics,
  ) {
    this.recent = new Cache(metrics, 'remote_rooms', {
      ttl: RECALL_MS,
      maxSize: MAX_RECALLED_BYTES,
    });
  }

  /** The answer of the first server that has one. It says what our server may see, not what one of its users may. */
  async describe(roomId: string, via: readonly unknown[], enquiry: Enquiry = {}): Promise<SpaceAnswer | undefined> {
    const { suggestedOnly = false, mayRecall = false, signal } = enquiry;
    const isOther = (name: unknown): name is string =>
      typeof name === 'string' && isServerName(name) && name !== this.identity.serverName;
    const servers = [...new Set(via.filter(isOther))].slice(0, MAX_SERVERS);
    // With the servers in the key, a space that names a liar spoils no other space's view of the room.
    const key = JSON.stringify([roomId, suggestedOnly, servers]);
    const recalled = mayRecall ? this.recent.get(key) : undefined;
    if (recalled) return recalled.answer;

    let answer: SpaceAnswer | undefined;
    for (const server of servers) {
      if (answer || signal?.aborted) break;
      answer = await this.ask(server, roomId, suggestedOnly, signal);
    }
    this.recent.set(key, { answer });
    return answer;
  }

  private async ask(
    server: string,
    roomId: string,
    suggestedOnly: boolean,
    signal: AbortSignal | undefined,
  ): Promise<SpaceAnswer | undefined> {
    try {
      const answer = await this.client.request(server, {
        method: 'GET',
        path: federationPath`/_matrix/federation/v1/hierarchy/${roomId}`,
        query: { suggested_only: String(suggestedOnly) },
        schema: hierarchyAnswer,
        timeoutMs: TIMEOUT_MS,
        maxBytes: MAX_ANSWER_BYTES,
        signal,
      });
      return answer.room.room_id === roomId ? answer : undefined;
    } catch (error) {
      if (error instanceof FederationError) return undefined;
      throw error;
    }
  }
}
