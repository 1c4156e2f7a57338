import { encryptionRemoval } from '@ganglion/encryption';
import { federationRemoval } from '@ganglion/federation';
import { mediaRemoval } from '@ganglion/media';
import { notificationsRemoval } from '@ganglion/notifications';
import type { Removal } from '@ganglion/platform';
import { roomsRemoval } from '@ganglion/rooms';
import { syncRemoval } from '@ganglion/sync';
import { timelineRemoval } from '@ganglion/timeline';
import { usersRemoval } from '@ganglion/users';
import { adminRemoval } from './removal.ts';

/** Each subject's share in deleting a room and in erasing a user, in the order in which the parts run. */
export const REMOVALS = {
  encryption: encryptionRemoval,
  rooms: roomsRemoval,
  users: usersRemoval,
  timeline: timelineRemoval,
  media: mediaRemoval,
  notifications: notificationsRemoval,
  federation: federationRemoval,
  sync: syncRemoval,
  admin: adminRemoval,
} satisfies Record<string, Removal>;
