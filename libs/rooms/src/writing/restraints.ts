import { randomSecret } from '@ganglion/platform';
import { AccountRestrictions, userSuspended } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { RoomBlocks } from '../views/room-blocks.ts';
import type { EventRequest } from './event-chain.ts';

/** Holds our users' events to what admins have imposed on them and on rooms. */
@Injectable()
export class Restraints {
  constructor(
    private readonly restrictions: AccountRestrictions,
    private readonly blocks: RoomBlocks,
  ) {}

  /**
   * Throws if the event is refused. If it is to be dropped unknown to its sender, gives the ID to answer with. Anyone
   * may always leave, and redact what they sent.
   */
  async withhold(roomId: string, { draft, redacts, isByServer }: EventRequest): Promise<string | undefined> {
    const ownMembership =
      draft.type === 'm.room.member' && draft.stateKey === draft.sender && draft.content['membership'];
    // Both are awaited for every event, so that none overtakes an earlier one.
    const [account, blocks] = await Promise.all([this.restrictions.of(draft.sender), this.blocks.of(roomId)]);
    if (ownMembership === 'leave' || redacts?.pdu.sender === draft.sender) return undefined;
    if (blocks.length > 0) await this.blocks.refuseIfBanned(roomId);
    if (isByServer) return undefined;
    if (account.suspended) throw userSuspended();
    return account.shadow_banned && ownMembership !== 'join' ? `$${randomSecret()}` : undefined;
  }

  /** Whether what the user does is to reach nobody else. */
  async isShadowBanned(userId: string): Promise<boolean> {
    return (await this.restrictions.of(userId)).shadow_banned;
  }

  async refuseIfSuspended(userId: string): Promise<void> {
    if ((await this.restrictions.of(userId)).suspended) throw userSuspended();
  }
}
