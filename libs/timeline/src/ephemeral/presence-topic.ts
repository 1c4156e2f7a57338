import { Config } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { LIFETIME_MS, type Topic } from './topic.ts';

export type Availability = 'online' | 'unavailable' | 'offline';

export interface DevicePresence {
  readonly serial: number;
  readonly isOnline: boolean;
  /** The last moment at which the device is known to be there. An open long poll puts it in the future. */
  readonly seenAt: number;
}

/** Of one user, who is as present as the most present of their devices. */
export interface PresenceState {
  readonly presence: Availability;
  readonly statusMessage?: string;
  readonly lastActive?: number;
  readonly devices: readonly DevicePresence[];
  readonly writtenAt: number;
}

export type PresenceContent = {
  presence: Availability;
  status_msg?: string;
  last_active_ago?: number;
  currently_active?: boolean;
};

export function presenceContent(state: PresenceState | undefined): PresenceContent {
  return {
    presence: state?.presence ?? 'offline',
    status_msg: state?.statusMessage,
    last_active_ago: state?.lastActive === undefined ? undefined : Math.max(Date.now() - state.lastActive, 0),
    currently_active: state?.presence === 'online' ? true : undefined,
  };
}

/** A device that is no longer heard from goes from online to unavailable, and then to offline. */
@Injectable()
export class PresenceTopic implements Topic<PresenceState> {
  readonly prefix = 'p';
  readonly idleMs: number;
  private readonly offlineMs: number;
  private readonly serverName: string;

  constructor({ settings }: Config) {
    this.serverName = settings.server_name;
    this.offlineMs = settings.presence_offline_timeout_s * 1000;
    this.idleMs = Math.min(settings.presence_idle_timeout_s * 1000, this.offlineMs);
  }

  serverOf(userId: string): string | undefined {
    const server = serverNameOf(userId);
    return server === this.serverName ? undefined : server;
  }

  differs(before: PresenceState | undefined, after: PresenceState): boolean {
    return before?.presence !== after.presence || before.statusMessage !== after.statusMessage;
  }

  deadline({ devices, writtenAt }: PresenceState): number {
    const deadlines = devices.map(({ isOnline, seenAt }) => seenAt + (isOnline ? this.idleMs : this.offlineMs));
    return Math.min(writtenAt + LIFETIME_MS, ...deadlines);
  }

  lapse(state: PresenceState, now: number): PresenceState | undefined {
    return state.devices.length === 0 ? undefined : this.settle(state, now);
  }

  settle(state: Omit<PresenceState, 'presence' | 'writtenAt'>, now: number): PresenceState {
    const devices = state.devices
      .filter(({ seenAt }) => seenAt + this.offlineMs > now)
      .map((device) => ({ ...device, isOnline: device.isOnline && device.seenAt + this.idleMs > now }));
    const absent = devices.length > 0 ? 'unavailable' : 'offline';
    return {
      ...state,
      devices,
      presence: devices.some(({ isOnline }) => isOnline) ? 'online' : absent,
      writtenAt: now,
    };
  }
}
