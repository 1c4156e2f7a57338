import { Rejection, type Api } from '../api.ts';
import { ROOM_LIST } from '../room-list.ts';
import { SLIDING_SYNC } from '../user.ts';
import type { ClientEvent, Device, News, ToDeviceEvent } from './device.ts';

/** Element X widens its list by 100 rooms at a time until it holds them all. Nobody here is in more. */
const LISTS = { all_rooms: { ...ROOM_LIST.lists.all_rooms, ranges: [[0, 99]] } };
const OPEN_ROOM = { required_state: LISTS.all_rooms.required_state, timeline_limit: 20 };

interface SlidingResponse {
  readonly pos: string;
  readonly rooms?: Record<
    string,
    { timeline?: ClientEvent[]; limited?: boolean; initial?: boolean; unstable_expanded_timeline?: boolean }
  >;
  readonly extensions?: { to_device?: { next_batch: string; events?: ToDeviceEvent[] } };
}

async function poll(
  api: Api,
  device: Device,
  timeout: number,
  connection: 'room-list' | 'encryption',
  request: object,
): Promise<News> {
  const { tokens } = device.session;
  const pos = tokens[connection];
  const query = `timeout=${timeout}&set_presence=${device.presence}${pos ? `&pos=${encodeURIComponent(pos)}` : ''}`;
  let response: SlidingResponse;
  try {
    response = await device.call(api, 'POST', `${SLIDING_SYNC}?${query}`, { ...request, conn_id: connection });
  } catch (error) {
    if (!pos || !(error instanceof Rejection) || !error.message.includes('M_UNKNOWN_POS')) throw error;
    tokens[connection] = undefined;
    return poll(api, device, timeout, connection, request);
  }
  tokens[connection] = response.pos;
  const toDevice = response.extensions?.to_device;
  if (toDevice) tokens['to-device'] = toDevice.next_batch;
  return {
    timelines: Object.entries(response.rooms ?? {}).map(([roomId, room]) => ({
      roomId,
      events: room.timeline ?? [],
      isLimited: room.limited === true,
      isRepeat: room.initial === true || room.unstable_expanded_timeline === true,
    })),
    toDevice: toDevice?.events ?? [],
  };
}

export function pollRoomList(api: Api, device: Device, timeout: number): Promise<News> {
  const subscriptions = device.openRoomId === undefined ? {} : { [device.openRoomId]: OPEN_ROOM };
  return poll(api, device, timeout, 'room-list', { ...ROOM_LIST, lists: LISTS, room_subscriptions: subscriptions });
}

export function pollEncryption(api: Api, device: Device, timeout: number): Promise<News> {
  const extensions = {
    e2ee: { enabled: true },
    to_device: { enabled: true, since: device.session.tokens['to-device'] },
  };
  return poll(api, device, timeout, 'encryption', { extensions });
}
