import { boundedString, jsonObject, LogWriter, toColumn } from '@ganglion/platform';
import { isUserId, serverNameOf } from '@ganglion/protocol';
import { membershipIn, Memberships } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { EMPTY_LIST_STREAM_ID } from '../publishing/updates.ts';
import { MAX_CACHED_DEVICES } from './device-list-cache.ts';
import { deviceRows, displayName, lenient } from './formats.ts';
import { CHANGE_REMOTE_DEVICE, type RemoteDeviceChange } from './functions.ts';

/** `m.device_list_update`, and `m.signing_key_update`, which has none of the optional fields. */
export const keyUpdate = z.object({
  user_id: z.string().refine(isUserId),
  device_id: lenient(boundedString(512)),
  device_display_name: displayName,
  stream_id: lenient(z.int()),
  prev_id: lenient(z.array(z.int())),
  deleted: lenient(z.boolean()),
  keys: lenient(jsonObject),
});

type KeyUpdate = z.infer<typeof keyUpdate>;

function argsOf(update: KeyUpdate): RemoteDeviceChange {
  const { user_id: userId, device_id: deviceId, stream_id: streamId, prev_id: prevIds = [], deleted, keys } = update;
  // Some servers leave out keys that have not changed, so an update without any says too little to be applied.
  if (deviceId === undefined || streamId === undefined || (keys === undefined && deleted !== true)) {
    return { userId, isEmptyList: streamId === EMPTY_LIST_STREAM_ID && prevIds.length === 0 };
  }
  const rows = deleted ? [] : deviceRows(userId, deviceId, keys, update.device_display_name);
  // Only an update with a single predecessor can follow on from our copy, so two say as much as any number.
  return {
    userId,
    deviceId: toColumn(deviceId),
    streamId,
    prevIds: prevIds.slice(0, 2),
    keys: rows,
    maxKeys: MAX_CACHED_DEVICES,
  };
}

/**
 * Tells clients that a remote user's keys have changed. An update that follows on from our copy is applied to it. Any
 * other drops the copy, and the query that those clients then make fetches the whole list again.
 */
@Injectable()
export class RemoteDeviceUpdates {
  constructor(
    private readonly log: LogWriter,
    private readonly memberships: Memberships,
  ) {}

  /** A user who is in no room that we know has no copy, and clients hear of them when they come into one. */
  async receive(origin: string, updates: readonly KeyUpdate[]): Promise<void> {
    const theirs = updates.filter((update) => serverNameOf(update.user_id) === origin);
    const roomsOf = await this.memberships.ofAll([...new Set(theirs.map((update) => update.user_id))]);
    const known = theirs.filter((update) => {
      const rooms = roomsOf.get(update.user_id);
      return rooms?.keys().some((roomId) => ['join', 'invite'].includes(membershipIn(rooms, roomId)));
    });
    await Promise.all(known.map((update) => this.log.write(CHANGE_REMOTE_DEVICE, argsOf(update))));
  }
}
