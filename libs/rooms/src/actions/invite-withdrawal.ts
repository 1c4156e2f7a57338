import { forbidden, ServerIdentity, succeeds } from '@ganglion/platform';
import { isUserId, type StateKeyTuple, type StateLookup } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { MemberLists } from '../members/member-lists.ts';
import { RemoteMembership } from '../remote/remote-membership.ts';
import { FOR_EVER } from '../storage/range.ts';
import { CurrentState } from '../views/current-state.ts';
import { Memberships } from '../views/memberships.ts';
import { Residence } from '../views/residence.ts';
import { RoomWriter } from '../writing/room-writer.ts';

const MEMBER = 'm.room.member';
const AT_ONCE = 32;

/** Ends the invites that a user has sent, and that nobody has answered. */
@Injectable()
export class InviteWithdrawal {
  constructor(
    private readonly memberships: Memberships,
    private readonly lists: MemberLists,
    private readonly state: CurrentState,
    private readonly residence: Residence,
    private readonly writer: RoomWriter,
    private readonly remote: RemoteMembership,
    private readonly identity: ServerIdentity,
  ) {}

  async withdrawAll(inviter: string): Promise<void> {
    for (const [roomId, history] of [...(await this.memberships.of(inviter))]) {
      if (!history.some(({ value }) => value === 'join')) continue;
      const invited = (await this.lists.withMembership(roomId, ['invite'], FOR_EVER)).filter(isUserId);
      while (invited.length > 0) {
        const keys = invited.splice(0, AT_ONCE).map((userId): StateKeyTuple => [MEMBER, userId]);
        const state = await this.state.lookup(roomId, keys);
        const theirs = keys.filter((key) => isInviteBy(inviter, state, key[1]));
        await Promise.all(theirs.map(([, invitee]) => this.withdraw(roomId, inviter, invitee)));
      }
    }
  }

  /** Taking an invite back needs the power to kick. Without it, an invite of one of our users is turned down for them. */
  private async withdraw(roomId: string, inviter: string, invitee: string): Promise<void> {
    const draft = { type: MEMBER, sender: invitee, stateKey: invitee, content: { membership: 'leave' } };
    const check = (state: StateLookup): void => {
      if (!isInviteBy(inviter, state, invitee)) throw forbidden('The invite has been answered.');
    };
    const kick = { draft: { ...draft, sender: inviter }, check, isByServer: true };
    if ((await succeeds(this.writer.send(roomId, kick))) || !this.identity.owns(invitee)) return;
    const isCurrent = await this.residence.isCurrent(roomId);
    await succeeds(isCurrent ? this.writer.send(roomId, { draft, check }) : this.remote.leave(roomId, draft));
  }
}

function isInviteBy(inviter: string, state: StateLookup, invitee: string): boolean {
  const pdu = state(MEMBER, invitee)?.pdu;
  return pdu?.sender === inviter && pdu.content['membership'] === 'invite';
}
