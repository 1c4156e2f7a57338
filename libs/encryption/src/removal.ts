import { exempt, type Removal, type UserPart } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { KeyErasure } from './key-erasure.ts';

@Injectable()
class EncryptionErasure implements UserPart {
  readonly steps: UserPart['steps'];

  constructor(keys: KeyErasure) {
    this.steps = [(userId) => keys.erase(userId)];
  }
}

const WITH_DEVICES = exempt('They go with the devices, in the commit that deactivates the account.');

const AFTER_DEVICES = exempt('A trigger deletes them with the devices, and housekeeping those that were too many.');

const REMOTE = exempt("They are copies of other servers' users' keys.");

export const encryptionRemoval: Removal = {
  room: {
    room_keys: exempt("A key backup is the user's own, and the room may live on elsewhere."),
  },
  user: {
    cross_signing_keys: EncryptionErasure,
    key_signatures: EncryptionErasure,
    signed_users: EncryptionErasure,
    key_backups: EncryptionErasure,
    device_keys: WITH_DEVICES,
    one_time_keys: AFTER_DEVICES,
    fallback_keys: WITH_DEVICES,
    to_device_messages: AFTER_DEVICES,
    device_leftovers: AFTER_DEVICES,
    remote_device_lists: REMOTE,
    remote_keys: REMOTE,
  },
};
