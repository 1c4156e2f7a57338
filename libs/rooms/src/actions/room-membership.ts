import { forbidden, MatrixError, notFound, ServerIdentity } from '@ganglion/platform';
import { membershipOf, type Membership } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { RoomHeads } from '../views/room-heads.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { checkedStateDraft } from './client-draft.ts';

export type MembershipAction = 'join' | 'leave' | 'invite' | 'kick' | 'ban' | 'unban';

export interface MembershipRequest {
  readonly roomId: string;
  readonly sender: string;
  readonly target: string;
  readonly reason?: string;
}

const RESULT: Record<MembershipAction, Membership> = {
  join: 'join',
  leave: 'leave',
  invite: 'invite',
  kick: 'leave',
  ban: 'ban',
  unban: 'leave',
};

/** A kick and an unban are the same event, so neither may be allowed to act as the other. */
function checkTarget(action: MembershipAction, current: Membership): void {
  if (action === 'kick' && (current === 'leave' || current === 'ban')) throw forbidden('That user is not in the room.');
  if (action === 'unban' && current !== 'ban') throw new MatrixError(403, 'M_BAD_STATE', 'That user is not banned.');
}

@Injectable()
export class RoomMembership {
  constructor(
    private readonly writer: RoomWriter,
    private readonly heads: RoomHeads,
    private readonly identity: ServerIdentity,
  ) {}

  async change(action: MembershipAction, { roomId, sender, target, reason }: MembershipRequest): Promise<void> {
    if (action === 'join' && !(await this.heads.get(roomId))) throw notFound('This server does not know that room');
    const content = { membership: RESULT[action], ...(reason === undefined ? {} : { reason }) };
    await this.writer.send(roomId, {
      draft: checkedStateDraft(this.identity, { type: 'm.room.member', sender, stateKey: target, content }),
      check: (state) => checkTarget(action, membershipOf(state('m.room.member', target))),
    });
  }
}
