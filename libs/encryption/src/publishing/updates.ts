import type { JsonObject } from '@ganglion/protocol';
import type { DeviceList } from './device-lists.ts';
import { digest, digestOfDevice } from './digests.ts';

export type KeyEdu = { edu_type: 'm.device_list_update' | 'm.signing_key_update'; content: JsonObject };

/** What other servers were last told of a user, as digests. */
export interface Published {
  readonly position: number;
  readonly devices: [deviceId: string, digest: string][];
  readonly signingKeys: string;
}

/** Each position of the log has this many stream IDs, one for each device that changed. */
const IDS_PER_POSITION = 100;

/** Announces a user who has no keys at all, which is no news for a client. */
export const EMPTY_LIST_STREAM_ID = 0;

export const streamIdAt = (position: number): number => position * IDS_PER_POSITION;

export function publishedOf({ position, devices, signingKeys }: DeviceList): Published {
  return {
    position,
    devices: devices.map((device) => [device.device_id, digestOfDevice(device)]),
    signingKeys: digest(signingKeys),
  };
}

export function hasKeys({ devices, signingKeys }: DeviceList): boolean {
  return signingKeys.master_key !== undefined || devices.some(({ keys }) => keys !== undefined);
}

/** The EDUs that lead from what was published to the list. Their last stream ID is the list's. */
export function updatesTo(list: DeviceList, published: Published | undefined): KeyEdu[] {
  const before = new Map(published?.devices);
  const present = new Set(list.devices.map((device) => device.device_id));
  const changes: JsonObject[] = [
    ...[...before.keys()].filter((id) => !present.has(id)).map((id) => ({ device_id: id, deleted: true })),
    ...list.devices.filter((device) => before.get(device.device_id) !== digestOfDevice(device)),
  ];
  // A device may have come and gone, and a server that fetched the list meanwhile must get to see a gap.
  if (changes.length === 0) changes.push(list.devices[0] ?? { device_id: 'NONE', deleted: true });
  const sent = changes.slice(0, IDS_PER_POSITION);
  const first = streamIdAt(list.position) - sent.length + 1;
  // Without a `prev_id`, a server fetches the whole list.
  const start = published && sent.length === changes.length ? [streamIdAt(published.position)] : [];
  const edus = sent.map((change, index): KeyEdu => {
    const ids = { stream_id: first + index, prev_id: index === 0 ? start : [first + index - 1] };
    return { edu_type: 'm.device_list_update', content: { user_id: list.userId, ...change, ...ids } };
  });
  if (digest(list.signingKeys) === (published?.signingKeys ?? digest({}))) return edus;
  return [{ edu_type: 'm.signing_key_update', content: { user_id: list.userId, ...list.signingKeys } }, ...edus];
}

/** For a server that has not been hearing of the user. */
export function announcementOf(list: DeviceList): KeyEdu[] {
  if (hasKeys(list)) return updatesTo(list, undefined);
  return list.devices.slice(-1).map((device) => ({
    edu_type: 'm.device_list_update',
    content: { user_id: list.userId, ...device, stream_id: EMPTY_LIST_STREAM_ID, prev_id: [] },
  }));
}
