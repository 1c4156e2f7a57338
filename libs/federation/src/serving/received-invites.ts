import { checkRoomState, EventVerifier } from '@ganglion/peers';
import { forbidden, invalidParam, JsonText, RateLimiter, ServerIdentity } from '@ganglion/platform';
import {
  isRoomVersionId,
  isUserId,
  parsePdu,
  pduAsWritten,
  ROOM_VERSIONS,
  signEvent,
  type JsonValue,
  type RoomVersion,
} from '@ganglion/protocol';
import { ClientDrafts, OutsideMemberships, RoomHeads, ServerAcls } from '@ganglion/rooms';
import { AccountStore } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { incompatibleVersion, readOffer, requireSignatures, type Offer } from './offered-events.ts';

/** An invite counts once for each of these that it begins. An ordinary one has less than half as much. */
const BYTES_PER_INVITE = 16 * 1024;

/** Invites of our users by those of other servers. */
@Injectable()
export class ReceivedInvites {
  constructor(
    private readonly verifier: EventVerifier,
    private readonly outside: OutsideMemberships,
    private readonly heads: RoomHeads,
    private readonly acls: ServerAcls,
    private readonly accounts: AccountStore,
    private readonly drafts: ClientDrafts,
    private readonly limiter: RateLimiter,
    private readonly identity: ServerIdentity,
  ) {}

  /** Gives the event with our signature. With no version named, the room's is 1 or 2. */
  async accept(offer: Offer, named: string | undefined, given: readonly JsonValue[]): Promise<JsonText> {
    const known = await this.heads.get(offer.roomId);
    const versionId = named ?? (known?.version.eventIdFormat === 'assigned' ? known.version.id : '1');
    if (!isRoomVersionId(versionId)) throw incompatibleVersion(versionId);
    const version = ROOM_VERSIONS[versionId];
    const { pdu } = await requireSignatures(this.verifier, version, readOffer(version, offer, 'invite').pdu);
    const { state_key: userId = '', sender, content } = pdu;
    if (!isUserId(userId) || !this.identity.owns(userId)) throw invalidParam('The invited user is not of this server');
    // Our signature would also vouch for a join to a restricted room.
    if (content['join_authorised_via_users_server'] !== undefined)
      throw invalidParam('An invite has no authorising user');
    await this.acls.require(offer.roomId, offer.origin);
    if (known && known.extremities.length > 0 && known.version !== version)
      throw invalidParam('The room has another version');
    if ((await this.accounts.find(userId))?.deactivated !== false)
      throw forbidden('There is no such user on this server.');
    const blocked = await this.drafts.blockedInvite([{ type: pdu.type, sender, stateKey: userId, content }]);
    if (blocked) throw blocked;

    await this.count(offer.origin, userId, Buffer.byteLength(JSON.stringify([offer.pdu, given])));
    const roomState = version.roomIdIsCreateEventId ? await this.checkState(version, offer.roomId, given) : given;
    const event = parsePdu(version, pduAsWritten(signEvent(version, pdu, this.identity.signingKey)));
    await this.outside.record(version, event, { roomState });
    return new JsonText(event.json);
  }

  /** An invite that one limit refuses does not count against the others. */
  private async count(origin: string, userId: string, bytes: number): Promise<void> {
    const count = Math.ceil(bytes / BYTES_PER_INVITE);
    const limits: Parameters<RateLimiter['take']>[] = [
      ['remote_invite_per_server', origin, count],
      // Counted twice here, so that one server can use only half of the recipient's allowance.
      ['remote_invite_per_user', `${userId} ${origin}`, 2 * count],
      ['remote_invite_per_user', userId, count],
    ];
    for (const [index, limit] of limits.entries()) {
      await this.limiter.take(...limit).catch(async (refusal: unknown) => {
        await Promise.all(limits.slice(0, index).map((taken) => this.limiter.giveBack(...taken)));
        throw refusal;
      });
    }
  }

  /** Where the room's ID names no server, only its create event tells the user whose room it is. */
  private async checkState(version: RoomVersion, roomId: string, given: readonly JsonValue[]): Promise<JsonValue[]> {
    const { events, hasInvalid, hasCreateEvent } = await checkRoomState(this.verifier, version, roomId, given);
    if (hasInvalid) throw invalidParam('invite_room_state holds an event that is not valid, or not of the room');
    if (!hasCreateEvent) throw invalidParam('invite_room_state lacks the create event');
    return events;
  }
}
