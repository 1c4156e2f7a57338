import type { Api } from '../api.ts';
import type { ClientEvent, Device, News, ToDeviceEvent } from './device.ts';

/** Element Web's. */
const FILTER = {
  room: { state: { lazy_load_members: true }, timeline: { limit: 20, unread_thread_notifications: true } },
};

interface SyncResponse {
  readonly next_batch: string;
  readonly rooms?: { join?: Record<string, { timeline?: { events?: ClientEvent[]; limited?: boolean } }> };
  readonly to_device?: { events?: ToDeviceEvent[] };
}

export async function pollClassic(api: Api, device: Device, timeout: number): Promise<News> {
  const { session } = device;
  if (session.filterId === undefined) {
    const path = `/user/${encodeURIComponent(session.userId)}/filter`;
    session.filterId = (await device.call<{ filter_id: string }>(api, 'POST', path, FILTER)).filter_id;
  }
  const since = session.tokens.classic === undefined ? '' : `&since=${encodeURIComponent(session.tokens.classic)}`;
  const query = `filter=${session.filterId}&timeout=${timeout}&set_presence=${device.presence}${since}`;
  const response = await device.call<SyncResponse>(
    api,
    'GET',
    `/sync?org.matrix.msc4222.use_state_after=true&${query}`,
  );
  session.tokens.classic = response.next_batch;
  return {
    timelines: Object.entries(response.rooms?.join ?? {}).map(([roomId, { timeline }]) => ({
      roomId,
      events: timeline?.events ?? [],
      isLimited: timeline?.limited === true,
      isRepeat: false,
    })),
    toDevice: response.to_device?.events ?? [],
  };
}
