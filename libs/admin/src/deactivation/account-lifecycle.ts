import { KeyErasure } from '@ganglion/encryption';
import { Config, LogStream } from '@ganglion/platform';
import { DelayStore, InviteWithdrawal, ProfileChanges, RoomMembership } from '@ganglion/rooms';
import { FilterStore, Presence } from '@ganglion/timeline';
import { AccountData, Deactivation, Registration } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

/** What the other domains do when an account begins or ends. */
@Injectable()
export class AccountLifecycle {
  constructor(
    registration: Registration,
    deactivation: Deactivation,
    profiles: ProfileChanges,
    membership: RoomMembership,
    invites: InviteWithdrawal,
    accountData: AccountData,
    filters: FilterStore,
    presence: Presence,
    keys: KeyErasure,
    delays: DelayStore,
    stream: LogStream,
    { settings }: Config,
  ) {
    const suffix = settings.enable_lightning_bolt ? ' ⚡️' : '';
    registration.onRegistered((userId, name) =>
      profiles.update(userId, () => ({ displayname: name ?? userId.slice(1, userId.indexOf(':')) + suffix })),
    );
    deactivation.onDeactivate((userId) => keys.erase(userId));
    deactivation.onDeactivate((userId) => delays.erase(userId));
    // While the user still has their power in the rooms.
    deactivation.onDeactivate((userId) => invites.withdrawAll(userId));
    deactivation.onDeactivate((userId) => membership.leaveAll(userId));
    deactivation.onDeactivate((userId) => accountData.erase(userId));
    deactivation.onDeactivate((userId) => filters.erase(userId));
    deactivation.onDeactivate((userId, { erase }) => (erase ? presence.erase(userId) : presence.clear(userId)));
    deactivation.onDeactivate(async (userId, { erase }) => {
      if (erase) await profiles.update(userId, () => ({}));
    });
    // Last, since the entries of the user's leaves quote their member events.
    deactivation.onDeactivate(async (_userId, { erase }) => {
      if (erase) await stream.empty();
    });
  }
}
