import { FederationClient, federationPath } from '@ganglion/peers';
import {
  FEDERATION_V1,
  forbidden,
  invalidParam,
  jsonObject,
  Outbound,
  OutboundError,
  ServerIdentity,
} from '@ganglion/platform';
import { isJsonObject, serverNameOf, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RoomMembership } from '../actions/room-membership.ts';
import { CurrentState } from '../views/current-state.ts';
import { ServerAcls } from '../views/server-acls.ts';
import { throughAnyOf } from './handshakes.ts';

/** An identity server's word that the address which `sender` invited belongs to `target`. */
export interface Redemption {
  readonly roomId: string;
  readonly sender: string;
  readonly target: string;
  readonly signed: JsonObject;
}

const TYPE = 'm.room.third_party_invite';
const MAX_KEYS = 4;
/** Anyone can make us ask, and the answers say only yes or no. */
const MAX_ANSWER_BYTES = 4096;

/** Turns an `m.room.third_party_invite` into an invite, once the address has an owner. */
@Injectable()
export class ThirdPartyInvites {
  constructor(
    private readonly membership: RoomMembership,
    private readonly state: CurrentState,
    private readonly acls: ServerAcls,
    private readonly client: FederationClient,
    private readonly outbound: Outbound,
    private readonly identity: ServerIdentity,
  ) {}

  /** For one of our users. Only the sender's server can sign the invite. */
  async redeem(redemption: Redemption): Promise<void> {
    const { roomId, sender, target, signed } = redemption;
    if (!this.identity.owns(target) || signed['mxid'] !== target) throw invalidParam('The invite is not for that user');
    if (this.identity.owns(sender)) return this.issue(redemption);
    const content = { membership: 'invite', third_party_invite: { display_name: target, signed } };
    await throughAnyOf([serverNameOf(sender) ?? ''], (server) =>
      this.client.request(server, {
        method: 'PUT',
        path: FEDERATION_V1 + federationPath`/exchange_third_party_invite/${roomId}`,
        body: { type: 'm.room.member', room_id: roomId, sender, state_key: target, content },
        schema: jsonObject,
        maxBytes: MAX_ANSWER_BYTES,
      }),
    );
  }

  /** One that fails does not cost the others. The first failure is thrown at the end. */
  async redeemAll(redemptions: readonly Redemption[]): Promise<void> {
    const failures: unknown[] = [];
    for (const each of redemptions) await this.redeem(each).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  /** At the request of another server. */
  async issueFor(origin: string, redemption: Redemption): Promise<void> {
    if (!this.identity.owns(redemption.sender)) throw invalidParam('The sender is not a user of this server');
    await this.acls.require(redemption.roomId, origin);
    await this.issue(redemption);
  }

  /** The room's authorisation rules check the signature. */
  private async issue({ roomId, sender, target, signed }: Redemption): Promise<void> {
    const token = typeof signed['token'] === 'string' ? signed['token'] : '';
    const invite = (await this.state.lookup(roomId, [[TYPE, token]]))(TYPE, token)?.pdu;
    if (invite?.sender !== sender) throw forbidden('This room has no third-party invite with that token.');
    if (!(await this.hasValidKey(invite.content))) throw forbidden("The identity server's key is no longer valid.");
    const thirdParty = { display_name: invite.content['display_name'], signed };
    const content = { membership: 'invite', third_party_invite: thirdParty };
    await this.membership.set(
      roomId,
      { userId: sender, isGuest: false },
      { type: 'm.room.member', sender, stateKey: target, content },
    );
  }

  /** A key without a `key_validity_url` is valid for ever. */
  private async hasValidKey(content: JsonObject): Promise<boolean> {
    const listed = Array.isArray(content['public_keys']) ? content['public_keys'].filter(isJsonObject) : [];
    for (const { public_key: key, key_validity_url: address } of [content, ...listed].slice(0, MAX_KEYS)) {
      if (typeof key !== 'string') continue;
      if (typeof address !== 'string' || (await this.isStillValid(address, key))) return true;
    }
    return false;
  }

  private async isStillValid(address: string, key: string): Promise<boolean> {
    const url = URL.parse(address);
    if (url === null) return false;
    url.searchParams.set('public_key', key);
    try {
      const { status, body } = await this.outbound.request({
        url: url.href,
        timeoutMs: 10_000,
        maxBytes: MAX_ANSWER_BYTES,
      });
      const answer: unknown = status === 200 && JSON.parse(body.toString());
      return isJsonObject(answer) && answer['valid'] === true;
    } catch (error) {
      if (error instanceof OutboundError || error instanceof SyntaxError) return false;
      throw error;
    }
  }
}
