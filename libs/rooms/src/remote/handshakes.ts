import { FederationClient, FederationError, federationPath } from '@ganglion/peers';
import {
  FEDERATION_V1,
  FEDERATION_V2,
  jsonObject,
  notFound,
  optional,
  randomString,
  ServerIdentity,
} from '@ganglion/platform';
import {
  contentHash,
  EventTooLargeError,
  InvalidEventError,
  isRawNumber,
  isRoomVersionId,
  MAX_EVENT_BYTES,
  objectAt,
  parsePdu,
  ROOM_VERSIONS,
  signEvent,
  type BuiltEvent,
  type JsonObject,
  type RoomVersion,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';

export type HandshakeKind = 'join' | 'knock' | 'leave';

export interface HandshakeRequest {
  readonly kind: HandshakeKind;
  readonly roomId: string;
  readonly userId: string;
  readonly content: JsonObject;
}

/** A member event of ours, made from a resident server's template. */
export interface SignedTemplate {
  readonly version: RoomVersion;
  readonly event: BuiltEvent;
}

/** For an answer with an event, or with a room's stripped state. */
export const MAX_HANDSHAKE_BYTES = 16 * MAX_EVENT_BYTES;
const MAX_SERVERS = 10;
const TEMPLATE_TIMEOUT_MS = 15_000;

const templateAnswer = z.object({ room_version: optional(z.string()), event: jsonObject });

/** The answer of a peer that breaks the protocol. */
export function badAnswer(server: string, reason: string): FederationError {
  return new FederationError(server, reason, { status: 502 });
}

/** The first versions of these endpoints answer with `[200, body]`. */
export function wrappedIn200<Body>(body: z.ZodType<Body>): z.ZodType<Body> {
  return z.tuple([z.number(), body]).transform(([, inner]) => inner);
}

/**
 * Tries the servers in turn, until one does it or forbids it. Throws what the client is to hear: the refusal that says
 * most, since a server that is down, or not in the room, says nothing about the room.
 */
export async function throughAnyOf<Result>(
  servers: readonly string[],
  attempt: (server: string) => Promise<Result>,
): Promise<Result> {
  const failures: FederationError[] = [];
  for (const server of servers.slice(0, MAX_SERVERS)) {
    try {
      return await attempt(server);
    } catch (error) {
      if (!(error instanceof FederationError)) throw error;
      if (error.status === 403) throw error.toClientError();
      failures.push(error);
    }
  }
  const failure = failures.find(({ status }) => status === 400) ?? failures.at(-1);
  if (failure === undefined) throw notFound('No server is known to be in that room. Name one with `via`.');
  // These two mean that our request was malformed, which the client cannot mend.
  const isOurFault = failure.errcode === 'M_MISSING_PARAM' || failure.errcode === 'M_INVALID_PARAM';
  throw (isOurFault ? badAnswer(failure.destination, failure.message) : failure).toClientError();
}

/** The asking side of `make_join` and `send_join`, and of their twins for knocking and leaving. */
@Injectable()
export class Handshakes {
  constructor(
    private readonly client: FederationClient,
    private readonly identity: ServerIdentity,
  ) {}

  async make(server: string, request: HandshakeRequest): Promise<SignedTemplate> {
    const { kind, roomId, userId } = request;
    const { room_version: versionId = '1', event: template } = await this.client.request(server, {
      method: 'GET',
      path: FEDERATION_V1 + federationPath`/make_${kind}/${roomId}/${userId}`,
      query: { ver: kind === 'leave' ? undefined : Object.keys(ROOM_VERSIONS) },
      schema: templateAnswer,
      timeoutMs: TEMPLATE_TIMEOUT_MS,
      maxBytes: 4 * MAX_EVENT_BYTES,
    });
    if (!isRoomVersionId(versionId)) throw badAnswer(server, 'the room has a version that we did not offer');
    const { type, room_id: room, sender, state_key: target } = template;
    const isOwn = type === 'm.room.member' && room === roomId && sender === userId && target === userId;
    if (!isOwn || objectAt(template, 'content')['membership'] !== kind) {
      throw badAnswer(server, 'the template is not for the event that we asked for');
    }
    const version = ROOM_VERSIONS[versionId];
    let bare: BuiltEvent;
    try {
      bare = parsePdu(version, this.fromTemplate(version, template, request));
    } catch (error) {
      throw error instanceof InvalidEventError ? badAnswer(server, error.message) : error;
    }
    return { version, event: this.completed(version, bare, request.content) };
  }

  /** Falls back to the first version of the endpoint for a server that lacks the second. */
  async send<Answer>(
    server: string,
    kind: HandshakeKind,
    { roomId, eventId, pdu }: BuiltEvent,
    options: {
      schema: z.ZodType<Answer>;
      query?: Record<string, string>;
      timeoutMs?: number;
      maxBytes?: number;
      hasEvents?: boolean;
    },
  ): Promise<Answer> {
    const path = federationPath`/send_${kind}/${roomId}/${eventId}`;
    const request = {
      maxBytes: MAX_HANDSHAKE_BYTES,
      ...options,
      method: 'PUT',
      body: pdu,
      path: FEDERATION_V1 + path,
    } as const;
    if (kind === 'knock') return this.client.request(server, request);
    return this.client.request(server, { ...request, path: FEDERATION_V2 + path }).catch((error: unknown) => {
      if (!(error instanceof FederationError && error.isUnrecognized)) throw error;
      return this.client.request(server, { ...request, schema: wrappedIn200(options.schema) });
    });
  }

  /** We sign only what says where the event goes, and who vouches for it. */
  private fromTemplate(version: RoomVersion, template: JsonObject, request: HandshakeRequest): JsonObject {
    const { join_authorised_via_users_server: authoriser } = objectAt(template, 'content');
    const isVouchedFor = request.kind === 'join' && typeof authoriser === 'string' && !this.identity.owns(authoriser);
    return {
      type: 'm.room.member',
      room_id: request.roomId,
      sender: request.userId,
      state_key: request.userId,
      content: isVouchedFor ? { join_authorised_via_users_server: authoriser } : {},
      prev_events: template['prev_events'],
      auth_events: template['auth_events'],
      // Old rooms have depths beyond what our own events may hold.
      depth: isRawNumber(template['depth']) ? Number.MAX_SAFE_INTEGER : template['depth'],
      origin_server_ts: Date.now(),
      hashes: { sha256: '' },
      signatures: {},
      ...(version.eventIdFormat === 'assigned' && { event_id: `$${randomString(18)}:${this.identity.serverName}` }),
    };
  }

  /** Adds the client's content, so what is wrong from here on is the client's to mend. */
  private completed(version: RoomVersion, bare: BuiltEvent, content: JsonObject): BuiltEvent {
    const pdu = { ...bare.pdu, content: { ...content, ...bare.pdu.content } };
    pdu.hashes = { sha256: contentHash(version, pdu) };
    try {
      return parsePdu(version, signEvent(version, pdu, this.identity.signingKey));
    } catch (error) {
      throw error instanceof InvalidEventError ? new EventTooLargeError(error.message) : error;
    }
  }
}
