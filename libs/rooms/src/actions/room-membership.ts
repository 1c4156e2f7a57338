import type { Session } from '@ganglion/devices';
import { entry, forbidden, LogWriter, MatrixError } from '@ganglion/platform';
import { membershipOf, type JsonObject, type Membership, type StateLookup } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { Memberships, ROOM_FORGOTTEN } from '../views/memberships.ts';
import { RoomHeads } from '../views/room-heads.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { ClientDrafts, type StateDraft } from './client-drafts.ts';
import { FollowUps } from './follow-ups.ts';
import { RestrictedJoins } from './restricted-joins.ts';

export type Actor = Pick<Session, 'userId' | 'isGuest'>;
export type MembershipAction = 'join' | 'knock' | 'leave' | 'invite' | 'kick' | 'ban' | 'unban';

export interface MembershipRequest {
  readonly roomId: string;
  readonly actor: Actor;
  readonly target: string;
  /** For the member event's content, such as a `reason`. */
  readonly extra?: JsonObject;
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
    private readonly drafts: ClientDrafts,
    private readonly restricted: RestrictedJoins,
    private readonly memberships: Memberships,
    private readonly heads: RoomHeads,
    private readonly followUps: FollowUps,
    private readonly log: LogWriter,
  ) {}

  async change(action: MembershipAction, { roomId, actor, target, extra = {} }: MembershipRequest): Promise<void> {
    const content = { ...extra, membership: RESULT[action] };
    const draft = { type: 'm.room.member', sender: actor.userId, stateKey: target, content };
    // Joining again would replace a name that the user has chosen for this room.
    if (
      action === 'join' &&
      Object.keys(extra).length === 0 &&
      (await this.memberships.in(target, roomId)) === 'join'
    ) {
      return this.followUps.run(roomId, draft);
    }
    if (action === 'knock') await this.heads.require(roomId);
    const withProfile = await this.drafts.profileFiller([draft]);
    await this.set(roomId, actor, withProfile(draft), action);
  }

  /** Every member event that a client asks for passes through here. Returns the event's ID. */
  async set(roomId: string, actor: Actor, given: StateDraft, action?: MembershipAction): Promise<string> {
    const draft = await this.withAuthoriser(roomId, this.drafts.checked(given));
    const blocked = await this.drafts.blockedInvite([draft]);
    const eventId = await this.writer.send(roomId, {
      draft,
      alsoNeeds: actor.isGuest ? [[GUEST_ACCESS, '']] : [],
      check: (state) => {
        if (actor.isGuest) checkGuest(draft, state);
        if (action) checkTarget(action, membershipOf(state('m.room.member', draft.stateKey)));
        if (blocked) throw blocked;
      },
    });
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
    const args = { userId, roomId, leftAt: last.position };
    await this.log.append({ operation: 'forget_room', args, entries: [entry(ROOM_FORGOTTEN, args)] });
  }

  private async withAuthoriser(roomId: string, draft: StateDraft): Promise<StateDraft> {
    if (draft.content['membership'] !== 'join' || draft.stateKey !== draft.sender) return draft;
    const authoriser = await this.restricted.authoriserFor(draft.sender, roomId);
    if (authoriser === undefined) return draft;
    return { ...draft, content: { ...draft.content, join_authorised_via_users_server: authoriser } };
  }
}
