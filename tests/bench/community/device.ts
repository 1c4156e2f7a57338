import type { Api } from '../api.ts';
import type { Login } from '../user.ts';
import type { Arrival, Sent } from './deliveries.ts';
import type { PlannedDevice } from './plan.ts';

/** What a client stores between its runs. */
export interface Session extends Login {
  filterId?: string;
  /** The token of each sync connection, and of sliding sync's to-device messages. */
  readonly tokens: Partial<Record<'classic' | 'room-list' | 'encryption' | 'to-device', string>>;
}

export interface ClientEvent {
  readonly event_id: string;
  readonly sender: string;
}

/** In place of ciphertext that a device could read, it says which message it is and whether it used a one-time key. */
export interface ToDeviceEvent {
  readonly content: { readonly id: string; readonly usedKey: boolean };
}

/** What a sync response brought. */
export interface News {
  readonly timelines: { roomId: string; events: readonly ClientEvent[]; isLimited: boolean; isRepeat: boolean }[];
  readonly toDevice: readonly ToDeviceEvent[];
}

/** One request of one of a device's sync connections. */
export type Poll = (api: Api, device: Device, timeout: number) => Promise<News>;

export class Device {
  readonly planned: PlannedDevice;
  readonly session: Session;
  /** Only a device in the foreground has one. */
  openRoomId: string | undefined;
  expected: Sent[] = [];
  arrivals: Arrival[] = [];

  constructor(planned: PlannedDevice, session: Session) {
    this.planned = planned;
    this.session = session;
  }

  call<Body = unknown>(api: Api, method: string, path: string, body?: object): Promise<Body> {
    return api.call<Body>(this.session.accessToken, method, path, body);
  }

  /** Clients tell their presence with their next poll. */
  get presence(): string {
    return this.openRoomId === undefined ? 'unavailable' : 'online';
  }
}
