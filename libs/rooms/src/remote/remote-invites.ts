import { EventVerifier, FederationClient, FederationError, federationPath } from '@ganglion/peers';
import { FEDERATION_V1, FEDERATION_V2, forbidden, jsonObject, ServerIdentity } from '@ganglion/platform';
import {
  encodePdu,
  objectAt,
  pduAsWritten,
  serverNameOf,
  type BuiltEvent,
  type JsonObject,
  type Pdu,
  type RoomVersion,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { strippedStateKeys } from '../storage/stripped-state.ts';
import { CurrentState } from '../views/current-state.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { EventChain, keysNeededBy, type EventRequest } from '../writing/event-chain.ts';
import { POLICY_KEY, PolicyServers } from '../writing/policy-servers.ts';
import { badAnswer, MAX_HANDSHAKE_BYTES, throughAnyOf, wrappedIn200 } from './handshakes.ts';
import { RoomTasks, SUBMIT_LIMIT_MS } from './room-tasks.ts';

const inviteAnswer = z.object({ event: jsonObject });

/**
 * Invites users of other servers. Their server must sign the event first, and the room does not wait for that: the
 * event then enters it as one from outside would, on a fork if need be.
 */
@Injectable()
export class RemoteInvites {
  constructor(
    private readonly client: FederationClient,
    private readonly verifier: EventVerifier,
    private readonly heads: RoomHeads,
    private readonly state: CurrentState,
    private readonly policies: PolicyServers,
    private readonly tasks: RoomTasks,
    private readonly identity: ServerIdentity,
  ) {}

  /** Returns the event's ID. */
  async send(roomId: string, request: EventRequest): Promise<string> {
    const head = await this.heads.get(roomId);
    if (head === undefined || head.extremities.length === 0) throw forbidden('You are not in this room.');
    const { version } = head;
    const state = await this.state.lookup(roomId, [...keysNeededBy(version, request), POLICY_KEY]);
    const chain = new EventChain({ ...head, state }, this.identity.signingKey, Date.now());
    const eventId = chain.add(request);
    const [built] = chain.events;
    if (built === undefined) return eventId;

    const policy = await this.policies.inForce(head, state(...POLICY_KEY));
    const event = policy ? await this.policies.endorse(version, policy, built) : built;
    const server = serverNameOf(request.draft.stateKey ?? '') ?? '';
    const pdu = await throughAnyOf([server], () => this.countersigned(server, version, event));
    await this.tasks.run(roomId, { kind: 'submit', eventId, json: encodePdu(version, pdu) }, SUBMIT_LIMIT_MS);
    return eventId;
  }

  /** Of the answer, only the server's signatures are taken. */
  private async countersigned(server: string, version: RoomVersion, event: BuiltEvent): Promise<Pdu> {
    const theirs = objectAt(objectAt(await this.offer(server, version, event), 'signatures'), server);
    const signatures = { ...event.pdu.signatures, [server]: { ...event.pdu.signatures[server], ...theirs } };
    const [checked] = await this.verifier.verify(version, [{ ...event.pdu, signatures }]);
    if (!checked?.valid || Object.keys(theirs).length === 0) throw badAnswer(server, 'it did not sign the invite');
    return checked.pdu;
  }

  private async offer(server: string, version: RoomVersion, { roomId, eventId, pdu }: BuiltEvent): Promise<JsonObject> {
    const keys = strippedStateKeys(pdu);
    const state = await this.state.lookup(roomId, keys);
    const roomState = keys.flatMap((key) => state(...key)?.pdu ?? []).map(pduAsWritten);
    const path = federationPath`/invite/${roomId}/${eventId}`;
    const answer = await this.client
      .request(server, {
        method: 'PUT',
        path: FEDERATION_V2 + path,
        body: { room_version: version.id, event: pdu, invite_room_state: roomState },
        schema: inviteAnswer,
        maxBytes: MAX_HANDSHAKE_BYTES,
      })
      .catch((error: unknown) => {
        if (!(error instanceof FederationError && error.isUnrecognized && version.eventIdFormat === 'assigned'))
          throw error;
        return this.client.request(server, {
          method: 'PUT',
          path: FEDERATION_V1 + path,
          body: { ...pdu, unsigned: { invite_room_state: roomState } },
          schema: wrappedIn200(inviteAnswer),
          maxBytes: MAX_HANDSHAKE_BYTES,
        });
      });
    return answer.event;
  }
}
