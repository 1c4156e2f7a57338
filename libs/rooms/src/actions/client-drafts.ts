import { ServerPolicy } from '@ganglion/peers';
import { badJson, Config, forbidden, invalidParam, MatrixError, ServerIdentity } from '@ganglion/platform';
import { isUserId, serverNameOf, type EventDraft } from '@ganglion/protocol';
import { AccountData, Profiles } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

export type StateDraft = EventDraft & { stateKey: string };

const isMember = ({ type }: StateDraft): boolean => type === 'm.room.member';
const isInvite = (draft: StateDraft): boolean => isMember(draft) && draft.content['membership'] === 'invite';

/** Readies the state that clients write, whichever route it comes by. */
@Injectable()
export class ClientDrafts {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly policy: ServerPolicy,
    private readonly accountData: AccountData,
    private readonly profiles: Profiles,
    private readonly config: Config,
  ) {}

  isAllowed(type: string): boolean {
    return this.config.settings.allow_encryption || (type !== 'm.room.encryption' && type !== 'm.room.encrypted');
  }

  checkAllowed(type: string): void {
    if (!this.isAllowed(type)) throw forbidden('Encryption is turned off on this server');
  }

  /** Checks for what the room's own rules would let through. */
  checked(draft: StateDraft): StateDraft {
    this.checkAllowed(draft.type);
    // Clients would apply it without our having checked that its sender may redact the event.
    if (draft.type === 'm.room.redaction') throw badJson('A redaction cannot be a state event');
    if (!isMember(draft)) return draft;

    if (!isUserId(draft.stateKey)) throw invalidParam('The state key of a member event must be a user ID');
    const server = serverNameOf(draft.stateKey) ?? '';
    if (this.isRemoteInvite(draft) && !this.policy.allows(server)) {
      throw forbidden(`This server does not federate with ${server}`);
    }
    // Our signature on this key would vouch that the user may enter a restricted room.
    const { join_authorised_via_users_server: claimed, ...content } = draft.content;
    return { ...draft, content };
  }

  isRemoteInvite(draft: StateDraft): boolean {
    return isInvite(draft) && !this.identity.owns(draft.stateKey);
  }

  /** The error for the first invite that its target blocks. */
  async blockedInvite(drafts: readonly StateDraft[]): Promise<MatrixError | undefined> {
    const invites = drafts.filter(isInvite);
    const invited = await this.accountData.ofAll(invites.map(({ stateKey }) => stateKey));
    const blocked = invites.find(({ sender, stateKey }) => invited.get(stateKey)?.inviteFrom(sender) === 'blocked');
    return blocked && new MatrixError(403, 'M_INVITE_BLOCKED', `${blocked.stateKey} accepts no invites from you`);
  }

  /** Adds the target's name and avatar to each join, invite and knock that has none of its own. */
  async profileFiller(drafts: readonly StateDraft[]): Promise<(draft: StateDraft) => StateDraft> {
    const shows = (draft: StateDraft): boolean =>
      isMember(draft) && draft.content['membership'] !== 'leave' && draft.content['membership'] !== 'ban';
    const userIds = drafts.filter(shows).map(({ stateKey }) => stateKey);
    const appearances = userIds.length > 0 ? await this.profiles.appearances(userIds) : undefined;
    return (draft) =>
      shows(draft) ? { ...draft, content: { ...appearances?.get(draft.stateKey), ...draft.content } } : draft;
  }
}
