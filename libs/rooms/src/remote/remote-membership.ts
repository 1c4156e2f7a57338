import { checkRoomState, EventVerifier, ServerPolicy } from '@ganglion/peers';
import { forbidden, HttpError, jsonObject, Logger, optional, randomString, ServerIdentity } from '@ganglion/platform';
import {
  authEventIds,
  buildEvent,
  isServerName,
  membershipOf,
  referenceTo,
  serverNameOf,
  type BuiltEvent,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { StateDraft } from '../actions/client-drafts.ts';
import type { StoredEvent } from '../storage/stored-event.ts';
import { CurrentState } from '../views/current-state.ts';
import { Residence } from '../views/residence.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { Handshakes, throughAnyOf } from './handshakes.ts';
import { OutsideMemberships } from './outside-memberships.ts';
import { RoomTasks } from './room-tasks.ts';

/** A large room on a slow server. The join goes on after the client has been told to try again. */
const JOIN_LIMIT_MS = 10 * 60 * 1000;
const SEND_TIMEOUT_MS = 15_000;
/** A user waits for each server that is down before their refusal takes effect here. */
const MAX_SERVERS_FOR_LEAVING = 2;

const knockAnswer = z.object({ knock_room_state: optional(z.array(jsonObject)) });

/** How our users join, knock on and turn down rooms through other servers. Each method gives the member event's ID. */
@Injectable()
export class RemoteMembership {
  constructor(
    private readonly handshakes: Handshakes,
    private readonly outside: OutsideMemberships,
    private readonly tasks: RoomTasks,
    private readonly residence: Residence,
    private readonly heads: RoomHeads,
    private readonly state: CurrentState,
    private readonly verifier: EventVerifier,
    private readonly policy: ServerPolicy,
    private readonly identity: ServerIdentity,
    private readonly logger: Logger,
  ) {}

  /** Whether some other server could be asked about the room. */
  async canReach(roomId: string, userId: string, via: readonly string[]): Promise<boolean> {
    return this.policy.isEnabled && (await this.serversFor(roomId, userId, via)).length > 0;
  }

  async join(roomId: string, { sender: userId, content }: StateDraft, via: readonly string[]): Promise<string> {
    const servers = await this.serversFor(roomId, userId, via);
    await this.tasks.run(roomId, { kind: 'join', userId, content: JSON.stringify(content), servers }, JOIN_LIMIT_MS);
    const event = await this.memberEvent(roomId, userId);
    if (event && membershipOf(event) === 'join') return event.eventId;
    throw forbidden('The room did not accept the join.');
  }

  /** The auth events that another server would give the user's join. Throws as `join` does, and changes nothing. */
  async authEventsForJoin(
    roomId: string,
    { sender: userId, content }: StateDraft,
    via: readonly string[],
  ): Promise<string[]> {
    const { event } = await throughAnyOf(await this.serversFor(roomId, userId, via), (server) =>
      this.handshakes.make(server, { kind: 'join', roomId, userId, content }),
    );
    return authEventIds(event.pdu);
  }

  async knock(roomId: string, { sender: userId, content }: StateDraft, via: readonly string[]): Promise<string> {
    const before = await this.memberEvent(roomId, userId);
    return throughAnyOf(await this.serversFor(roomId, userId, via), async (server) => {
      const { version, event } = await this.handshakes.make(server, { kind: 'knock', roomId, userId, content });
      const answer = await this.handshakes.send(server, 'knock', event, { schema: knockAnswer });
      const given = answer.knock_room_state ?? [];
      const { events: roomState } = await checkRoomState(this.verifier, version, roomId, given);
      // An invite may have answered the knock already.
      const replaces = (current: StoredEvent | undefined): boolean =>
        current?.eventId === before?.eventId || membershipOf(current) !== 'invite';
      await this.outside.record(version, event, { roomState, replaces });
      return event.eventId;
    });
  }

  /** Turns an invite down, or takes a knock back. If no server takes that, it still holds for the user. */
  async leave(roomId: string, draft: StateDraft): Promise<string> {
    const { sender: userId, content } = draft;
    const before = await this.memberEvent(roomId, userId);
    if (before === undefined || membershipOf(before) === 'ban') throw forbidden('You are not in this room.');
    if (membershipOf(before) === 'leave') return before.eventId;

    const { version } = await this.heads.require(roomId);
    const servers = (await this.serversFor(roomId, userId, [])).slice(0, MAX_SERVERS_FOR_LEAVING);
    const event = await throughAnyOf(servers, async (server) => {
      const made = await this.handshakes.make(server, { kind: 'leave', roomId, userId, content });
      await this.handshakes.send(server, 'leave', made.event, { schema: jsonObject, timeoutMs: SEND_TIMEOUT_MS });
      return made.event;
    }).catch((error: unknown): BuiltEvent => {
      if (!(error instanceof HttpError)) throw error;
      this.logger.info({ room_id: roomId }, `The room's servers were not told that a user left: ${error.message}`);
      return buildEvent({
        version,
        key: this.identity.signingKey,
        draft,
        roomId,
        prevEvents: [referenceTo(version, before)],
        authEvents: [before],
        depth: before.pdu.depth + 1,
        originServerTs: Date.now(),
        localId: randomString(18),
      });
    });
    // A new invite may have come meanwhile.
    await this.outside.record(version, event, { replaces: (current) => current?.eventId === before.eventId });
    return event.eventId;
  }

  private async memberEvent(roomId: string, userId: string): Promise<StoredEvent | undefined> {
    return (await this.state.lookup(roomId, [['m.room.member', userId]]))('m.room.member', userId);
  }

  /** The inviter's server and those that the client named. Only if it named none do we guess. */
  private async serversFor(roomId: string, userId: string, via: readonly string[]): Promise<string[]> {
    const others = (names: readonly (string | undefined)[]): string[] =>
      names
        .filter((name) => name !== undefined)
        .filter((name) => isServerName(name) && name !== this.identity.serverName);
    const own = await this.memberEvent(roomId, userId);
    const inviter = own && membershipOf(own) === 'invite' ? serverNameOf(own.pdu.sender) : undefined;
    const named = others(via);
    if (named.length > 0) return [...new Set([...named, ...others([inviter])])];
    const knockedVia = own && (await this.outside.serversShownWith(own.eventId));
    const guessed = [inviter, ...(await this.residence.peers(roomId)), ...(knockedVia ?? []), serverNameOf(roomId)];
    return [...new Set(others(guessed))];
  }
}
