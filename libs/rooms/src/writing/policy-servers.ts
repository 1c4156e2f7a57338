import { FederationClient, FederationError } from '@ganglion/peers';
import { forbidden, jsonObject } from '@ganglion/platform';
import {
  decodeBase64,
  encodePdu,
  isBase64,
  objectAt,
  own,
  pduAsWritten,
  verifyEventSignature,
  type BuiltEvent,
  type Pdu,
  type RoomEvent,
  type RoomVersion,
  type StateKeyTuple,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { MemberCounts } from '../members/member-counts.ts';
import type { RoomHead } from '../views/room-heads.ts';

export const POLICY_KEY: StateKeyTuple = ['m.room.policy', ''];
const KEY_ID = 'ed25519:policy_server';
const TIMEOUT_MS = 10_000;

export interface Policy {
  readonly via: string;
  readonly publicKey: Uint8Array;
}

/** The server-server API's "Policy Servers", as a room's other servers use them. */
@Injectable()
export class PolicyServers {
  constructor(
    private readonly client: FederationClient,
    private readonly counts: MemberCounts,
  ) {}

  /** The policy that the room's `m.room.policy` sets, if it is valid and its server has a joined user. */
  async inForce({ roomId, position }: RoomHead, event: RoomEvent | undefined): Promise<Policy | undefined> {
    const content = event?.pdu.content ?? {};
    const { via } = content;
    const { ed25519: key } = objectAt(content, 'public_keys');
    if (typeof via !== 'string' || typeof key !== 'string') return undefined;
    if (!(await this.counts.hasServer(roomId, via, position))) return undefined;
    return { via, publicKey: isBase64(key) ? decodeBase64(key) : new Uint8Array() };
  }

  /** The event with the policy server's signature, which is asked for unless it is there. Throws a `MatrixError`. */
  async endorse<Event extends BuiltEvent>(version: RoomVersion, policy: Policy, event: Event): Promise<Event> {
    const { via, publicKey } = policy;
    const isEndorsed = (pdu: Pdu): boolean => verifyEventSignature(version, pdu, via, KEY_ID, publicKey);
    const { type, state_key: stateKey, signatures } = event.pdu;
    if ((type === POLICY_KEY[0] && stateKey === '') || isEndorsed(event.pdu)) return event;

    const answer = await this.client
      .request(via, {
        method: 'POST',
        path: '/_matrix/policy/v1/sign',
        body: pduAsWritten(event.pdu),
        schema: jsonObject,
        timeoutMs: TIMEOUT_MS,
      })
      .catch((error: unknown) => {
        throw error instanceof FederationError ? error.toClientError() : error;
      });
    const signature = own(objectAt(answer, via), KEY_ID);
    if (typeof signature === 'string') {
      const pdu = { ...event.pdu, signatures: { ...signatures, [via]: { ...signatures[via], [KEY_ID]: signature } } };
      if (isEndorsed(pdu)) return { ...event, pdu, json: encodePdu(version, pdu) };
    }
    throw forbidden("The room's policy server did not accept the event.");
  }
}
