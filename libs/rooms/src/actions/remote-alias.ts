import { FederationError, type FederationClient } from '@ganglion/peers';
import { FEDERATION_V1 } from '@ganglion/platform';
import { isRoomId, isServerName, serverNameOf } from '@ganglion/protocol';
import { z } from 'zod';

const TIMEOUT_MS = 15_000;
const MAX_SERVERS = 200;

const answer = z.object({ room_id: z.string().refine(isRoomId), servers: z.array(z.unknown()) });

export interface RoomAddress {
  readonly roomId: string;
  /** Servers that are likely to be in the room, the likeliest first. */
  readonly servers: string[];
}

/**
 * Asks an alias's own server for it. Nothing if that does not know it, or is one that we do not federate with.
 *
 * @throws MatrixError if there is no usable answer.
 */
export async function findRemoteAlias(client: FederationClient, alias: string): Promise<RoomAddress | undefined> {
  const owner = serverNameOf(alias) ?? '';
  try {
    const found = await client.request(owner, {
      method: 'GET',
      path: `${FEDERATION_V1}/query/directory`,
      query: { room_alias: alias },
      schema: answer,
      timeoutMs: TIMEOUT_MS,
    });
    const listed = found.servers.filter((name): name is string => typeof name === 'string' && isServerName(name));
    // The owner has just shown that it is up. Where it lists nobody, it is still the only lead.
    const first = listed.length === 0 || listed.includes(owner) ? [owner] : [];
    return { roomId: found.room_id, servers: [...new Set([...first, ...listed])].slice(0, MAX_SERVERS) };
  } catch (error) {
    if (!(error instanceof FederationError)) throw error;
    if (error.status === 404 || error.isRefusedByPolicy) return undefined;
    throw error.toClientError();
  }
}
