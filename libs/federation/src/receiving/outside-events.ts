import { ServerIdentity } from '@ganglion/platform';
import { authEventIds, membershipOf, verifyEventSignature, type BuiltEvent, type RoomEvent } from '@ganglion/protocol';
import { EventStore, OutsideMemberships, type RoomHead } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

/** With no state to judge it by, an event may end only what it cites, and an invite only if it is the inviter's. */
function ends({ pdu }: RoomEvent, current: RoomEvent | undefined): boolean {
  if (current === undefined || !authEventIds(pdu).includes(current.eventId)) return false;
  return membershipOf(current) === 'knock' || (membershipOf(current) === 'invite' && current.pdu.sender === pdu.sender);
}

/** Events that are sent to us for a room that we are not in. Only those about our own users' membership there count. */
@Injectable()
export class OutsideEvents {
  constructor(
    private readonly memberships: OutsideMemberships,
    private readonly events: EventStore,
    private readonly identity: ServerIdentity,
  ) {}

  async consider({ version }: RoomHead, event: BuiltEvent): Promise<void> {
    const { type, state_key: userId = '', content } = event.pdu;
    if (type !== 'm.room.member' || !this.identity.owns(userId)) return;
    if (content['membership'] === 'leave' || content['membership'] === 'ban') {
      return this.memberships.record(version, event, { replaces: (current) => ends(event, current) });
    }
    // We signed it while we were in the room, and so waited for it to come this way.
    const { serverName, keyId, publicKey } = this.identity.signingKey;
    const isDue =
      content['membership'] === 'invite' && verifyEventSignature(version, event.pdu, serverName, keyId, publicKey);
    if (isDue && !(await this.events.findAnywhere(event.eventId))) await this.memberships.record(version, event);
  }
}
