import { AccountData } from '@ganglion/account-data';
import { Deactivation, Registration } from '@ganglion/accounts';
import { DelayStore } from '@ganglion/delayed-events';
import { KeyErasure } from '@ganglion/e2ee';
import { Presence } from '@ganglion/ephemeral';
import { Config } from '@ganglion/platform';
import { ProfileChanges, RoomMembership } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

/** What the other domains do when an account begins or ends. */
@Injectable()
export class AccountLifecycle {
  constructor(
    registration: Registration,
    deactivation: Deactivation,
    profiles: ProfileChanges,
    membership: RoomMembership,
    accountData: AccountData,
    presence: Presence,
    keys: KeyErasure,
    delays: DelayStore,
    { settings }: Config,
  ) {
    const suffix = settings.enable_lightning_bolt ? ' ⚡️' : '';
    registration.onRegistered((userId, name) =>
      profiles.update(userId, () => ({ displayname: name ?? userId.slice(1, userId.indexOf(':')) + suffix })),
    );
    deactivation.onDeactivate((userId) => keys.erase(userId));
    deactivation.onDeactivate((userId) => delays.erase(userId));
    deactivation.onDeactivate((userId) => membership.leaveAll(userId));
    deactivation.onDeactivate((userId) => accountData.erase(userId));
    deactivation.onDeactivate((userId) => presence.clear(userId));
    deactivation.onDeactivate(async (userId, { erase }) => {
      if (erase) await profiles.update(userId, () => ({}));
    });
  }
}
