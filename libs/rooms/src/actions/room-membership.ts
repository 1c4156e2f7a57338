import { forbidden, LogWriter, MatrixError } from '@ganglion/platform';
import { membershipOf, type JsonObject, type Membership, type StateLookup } from '@ganglion/protocol';
import type { Session, Transaction } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { RemoteInvites } from '../remote/remote-invites.ts';
import { RemoteMembership } from '../remote/remote-membership.ts';
import { Memberships } from '../views/memberships.ts';
import { Residence } from '../views/residence.ts';
import { RoomHeads } from '../views/room-heads.ts';
import type { EventRequest } from '../writing/event-chain.ts';
import { Restraints } from '../writing/restraints.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { ClientDrafts, type StateDraft } from './client-drafts.ts';
import { FollowUps } from './follow-ups.ts';
import { FORGET_ROOM } from './functions.ts';
import { VouchedJoins } from './vouched-joins.ts';

export type Actor = Pick<Session, 'userId' | 'isGuest'>;
export type MembershipAction = 'join' | 'knock' | 'leave' | 'invite' | 'kick' | 'ban' | 'unban';

export interface MembershipRequest {
  readonly roomId: string;
  readonly actor: Actor;
  readonly target: string;
  /** For the member event's content, such as a `reason`. */
  readonly extra?: JsonObject;
  /** Servers to go through, if this one is not in the room. */
  readonly via?: readonly string[];
}

interface Intent extends Pick<EventRequest, 'isByServer'> {
  readonly action?: MembershipAction;
  readonly transaction?: Transaction;
  readonly via?: readonly string[];
}

const RESULT: Record<MembershipAction, Membership> = {
  join: 'join',
  knock: 'knock',
  leave: 'leave',
  invite: 'invite',
  kick: 'leave',
  ban: 'ban',
  unban: 'leave',
};

export const GUEST_ACCESS = 'm.room.guest_access';

export function admitsGuests(content: JsonObject | undefined): boolean {
  return content?.['guest_access'] === 'can_join';
}

/** A kick and an unban are the same event, so neither may be allowed to act as the other. */
function checkTarget(action: MembershipAction, current: Membership): void {
  if (action === 'kick' && (current === 'leave' || current === 'ban')) throw forbidden('That user is not in the room.');
  if (action === 'unban' && current !== 'ban') throw new MatrixError(403, 'M_BAD_STATE', 'That user is not banned.');
}

function checkGuest({ content, sender, stateKey }: StateDraft, state: StateLookup): void {
  const isOwn = sender === stateKey;
  if (isOwn && content['membership'] === 'leave') return;
  if (isOwn && content['membership'] === 'join' && admitsGuests(state(GUEST_ACCESS, '')?.pdu.content)) return;
  throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests may only join rooms that admit them, and leave.');
}

@Injectable()
export class RoomMembership {
  constructor(
    private readonly writer: RoomWriter,
    private readonly restraints: Restraints,
    private readonly drafts: ClientDrafts,
    private readonly vouched: VouchedJoins,
    private readonly memberships: Memberships,
    private readonly heads: RoomHeads,
    private readonly residence: Residence,
    private readonly remote: RemoteMembership,
    private readonly invites: RemoteInvites,
    private readonly followUps: FollowUps,
    private readonly log: LogWriter,
  ) {}

  async change(action: MembershipAction, request: MembershipRequest): Promise<void> {
    const { roomId, actor, target, extra = {}, via } = request;
    const content = { ...extra, membership: RESULT[action] };
    const draft = { type: 'm.room.member', sender: actor.userId, stateKey: target, content };
    // Joining again would replace a name that the user has chosen for this room.
    if (
      action === 'join' &&
      Object.keys(extra).length === 0 &&
      (await this.memberships.in(target, roomId)) === 'join' &&
      (await this.residence.isCurrent(roomId))
    ) {
      return this.followUps.run(roomId, draft);
    }
    const withProfile = await this.drafts.profileFiller([draft]);
    await this.set(roomId, actor, withProfile(draft), { action, via });
  }

  /** Every member event that a client asks for passes through here. Returns the event's ID. */
  async set(
    roomId: string,
    actor: Actor,
    given: StateDraft,
    { action, transaction, via = [], isByServer }: Intent = {},
  ): Promise<string> {
    const draft = this.drafts.checked(given);
    // The writer would check too, but what goes through another server does not reach it.
    const decoy = await this.restraints.withhold(roomId, { draft, isByServer });
    if (decoy !== undefined) return decoy;
    const isOwn = draft.sender === draft.stateKey;
    const isElsewhere = isOwn && (await this.isElsewhere(roomId, draft.sender, via));
    if (isElsewhere && actor.isGuest) checkGuest(draft, () => undefined);
    const eventId = await (isElsewhere
      ? this.setElsewhere(roomId, draft, via)
      : this.setHere(roomId, actor, draft, { action, transaction, via, isByServer }));
    await this.followUps.run(roomId, draft);
    return eventId;
  }

  /** Leaves the rooms that the user is in, and turns down their invites and knocks. */
  async leaveAll(userId: string): Promise<void> {
    for (const [roomId, history] of [...(await this.memberships.of(userId))]) {
      if (history.at(-1)?.value === 'leave' || history.at(-1)?.value === 'ban') continue;
      await this.change('leave', { roomId, actor: { userId, isGuest: false }, target: userId });
    }
  }

  async forget(userId: string, roomId: string): Promise<void> {
    const last = (await this.memberships.of(userId)).get(roomId)?.at(-1);
    if (last === undefined || last.forgotten) return;
    if (last.value !== 'leave' && last.value !== 'ban') {
      throw new MatrixError(400, 'M_UNKNOWN', 'Leave the room before you forget it.');
    }
    await this.log.write(FORGET_ROOM, { userId, roomId, leftAt: last.position });
  }

  /** Whether only other servers know how the room stands. */
  private async isElsewhere(roomId: string, userId: string, via: readonly string[]): Promise<boolean> {
    if (await this.residence.isCurrent(roomId)) return false;
    return (await this.heads.get(roomId)) !== undefined || this.remote.canReach(roomId, userId, via);
  }

  private async setElsewhere(roomId: string, draft: StateDraft, via: readonly string[]): Promise<string> {
    const { membership } = draft.content;
    if (membership === 'join' || membership === 'knock') return this.remote[membership](roomId, draft, via);
    if (membership === 'leave') return this.remote.leave(roomId, draft);
    throw forbidden('You are not in this room.');
  }

  private async setHere(
    roomId: string,
    actor: Actor,
    given: StateDraft,
    { action, transaction, via = [], isByServer }: Intent,
  ): Promise<string> {
    if (action === 'knock') await this.heads.require(roomId);
    const draft = await this.vouched.vouchFor(roomId, given, actor.isGuest, via);
    if (typeof draft === 'string') return draft;
    const blocked = await this.drafts.blockedInvite([draft]);
    const request: EventRequest = {
      draft,
      transaction,
      isByServer,
      alsoNeeds: actor.isGuest ? [[GUEST_ACCESS, '']] : [],
      check: (state) => {
        if (actor.isGuest) checkGuest(draft, state);
        if (action) checkTarget(action, membershipOf(state('m.room.member', draft.stateKey)));
        if (blocked) throw blocked;
      },
    };
    return (this.drafts.isRemoteInvite(draft) ? this.invites : this.writer).send(roomId, request);
  }
}
