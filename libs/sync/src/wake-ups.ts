import { ALL_DEVICES, KEY_COUNTS_CHANGED, TO_DEVICE_SENT, USERS_SIGNED } from '@ganglion/encryption';
import { LogFollower, type EntryKind } from '@ganglion/platform';
import { EphemeralFollower, RECEIPT_SENT } from '@ganglion/timeline';
import { ACCOUNT_DATA_SET, ACCOUNT_DATA_STALE, DEVICE_LIST_CHANGED, TOKENS_REVOKED } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Notifier } from './notifier.ts';

/** Whom each kind of change concerns, room events aside. */
@Injectable()
export class WakeUps {
  constructor(notifier: Notifier, follower: LogFollower, ephemeral: EphemeralFollower) {
    // The notifier ends every poll at a reset.
    const on = <Data>(kind: EntryKind<Data>, apply: (data: Data) => void): void =>
      follower.subscribe(kind, { apply, reset: () => undefined });

    on(TO_DEVICE_SENT, ({ recipients }) => {
      for (const [userId, ids] of recipients) {
        notifier.wakeUser(userId, ({ deviceId }) => ids.includes(deviceId) || ids.includes(ALL_DEVICES));
      }
    });
    on(TOKENS_REVOKED, ({ userId }) => notifier.wakeUser(userId));
    on(KEY_COUNTS_CHANGED, ({ userId, deviceSerial }) =>
      notifier.wakeUser(userId, (session) => session.deviceSerial === deviceSerial),
    );
    on(USERS_SIGNED, ({ userId }) => notifier.wakeUser(userId));
    on(ACCOUNT_DATA_SET, ({ userId }) => notifier.wakeUser(userId));
    on(ACCOUNT_DATA_STALE, ({ userId }) => notifier.wakeUser(userId));
    on(DEVICE_LIST_CHANGED, ({ userId }) => notifier.wakeRoommates(userId));
    on(RECEIPT_SENT, ({ type, userId, roomId }) => {
      notifier.wakeUser(userId);
      if (type === 'm.read') notifier.wakeRoom(roomId, 'activity');
    });
    ephemeral.typing.onChange((roomId) => notifier.wakeRoom(roomId, 'activity'));
    ephemeral.presence.onChange((userId) => notifier.wakeRoommates(userId, 'presence'));
    ephemeral.onReset(() => notifier.wakeAll());
  }
}
