import { Config, LogStream, type UserPart } from '@ganglion/platform';
import { ProfileChanges } from '@ganglion/rooms';
import { Deactivation, Registration } from '@ganglion/users';
import { Inject, Injectable } from '@nestjs/common';

export const USER_PARTS = Symbol('USER_PARTS');

/** What the other subjects do when an account begins or ends. */
@Injectable()
export class AccountLifecycle {
  constructor(
    registration: Registration,
    deactivation: Deactivation,
    profiles: ProfileChanges,
    @Inject(USER_PARTS) parts: readonly UserPart[],
    stream: LogStream,
    { settings }: Config,
  ) {
    const suffix = settings.enable_lightning_bolt ? ' ⚡️' : '';
    registration.onRegistered((userId, name) =>
      profiles.update(userId, () => ({ displayname: name ?? userId.slice(1, userId.indexOf(':')) + suffix })),
    );
    for (const step of parts.flatMap(({ steps }) => steps)) deactivation.onDeactivate(step);
    // Last, since the entries of the user's leaves quote their member events.
    deactivation.onDeactivate(async (_userId, { erase }) => {
      if (erase) await stream.empty();
    });
  }
}
