import { Config, forbidden } from '@ganglion/platform';
import { Memberships, sharedRooms } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { EphemeralStore } from './ephemeral-store.ts';
import {
  presenceContent,
  PresenceTopic,
  type Availability,
  type PresenceContent,
  type PresenceState,
} from './presence-topic.ts';

const MAX_DEVICES = 50;
/** Servers repeat a user's presence within this time. After it, the user lapses like a device that has stopped syncing. */
const REMOTE_VALIDITY_MS = 30 * 60 * 1000;

@Injectable()
export class Presence {
  private readonly isEnabled: boolean;

  constructor(
    private readonly store: EphemeralStore,
    private readonly topic: PresenceTopic,
    private readonly memberships: Memberships,
    config: Config,
  ) {
    this.isEnabled = config.settings.allow_local_presence;
  }

  async get(asker: string, userId: string): Promise<PresenceContent> {
    const [own, theirs] = await Promise.all([this.memberships.of(asker), this.memberships.of(userId)]);
    if (asker !== userId && sharedRooms(own, theirs, Infinity).next().done) {
      throw forbidden('You share no room with that user.');
    }
    return presenceContent(await this.store.get(this.topic, userId));
  }

  /** What a user asks for holds for all their devices, until each next syncs. */
  async set({ userId, deviceSerial: serial }: Session, presence: Availability, statusMessage?: string): Promise<void> {
    if (!this.isEnabled) throw forbidden('Presence is turned off on this server.');
    await this.store.update(this.topic, userId, (state) => {
      const now = Date.now();
      const isOnline = presence === 'online';
      const devices = presence === 'offline' ? [] : [{ serial, isOnline, seenAt: now }];
      return this.topic.settle({ devices, statusMessage, lastActive: isOnline ? now : state?.lastActive }, now);
    });
  }

  /**
   * Notes that a device is syncing, and may wait for `pollMs`. Most syncs need no write, as `known` shows. Returns
   * whether this one made one.
   */
  async noteSync(
    { userId, deviceSerial: serial }: Session,
    presence: Availability,
    pollMs: number,
    known: PresenceState | undefined,
  ): Promise<boolean> {
    if (!this.isEnabled || presence === 'offline' || !this.store.isUp) return false;
    const now = Date.now();
    const device = { serial, isOnline: presence === 'online', seenAt: now + pollMs };
    const before = known?.devices.find((each) => each.serial === serial);
    if (before?.isOnline === device.isOnline && before.seenAt + this.topic.idleMs / 2 > device.seenAt) return false;

    const write = this.store.update(this.topic, userId, (state) => {
      const others = (state?.devices ?? []).filter((each) => each.serial !== serial);
      const lastActive = device.isOnline ? now : state?.lastActive;
      return this.topic.settle({ ...state, devices: [...others, device].slice(-MAX_DEVICES), lastActive }, now);
    });
    // A sync must not fail for want of Redis.
    return write.then(
      () => true,
      () => false,
    );
  }

  /** Takes what another server says of one of its users. */
  async setRemote(userId: string, { presence, status_msg, last_active_ago }: PresenceContent): Promise<void> {
    const now = Date.now();
    const device = { serial: 0, isOnline: presence === 'online', seenAt: now + REMOTE_VALIDITY_MS };
    const lastActive = last_active_ago === undefined ? undefined : now - last_active_ago;
    const state = { devices: presence === 'offline' ? [] : [device], statusMessage: status_msg, lastActive };
    await this.store.update(this.topic, userId, () => this.topic.settle(state, now), { isLimited: true });
  }

  /** If Redis is away, the user's status lapses in time. */
  clear(userId: string): Promise<void> {
    return this.setOffline(userId).catch(() => undefined);
  }

  /** Leaves none of the user's status messages in Redis, past ones included. */
  async erase(userId: string): Promise<void> {
    await this.setOffline(userId);
    await this.store.forgetChanges();
  }

  private setOffline(userId: string): Promise<void> {
    const offline = this.topic.settle({ devices: [] }, Date.now());
    return this.store.update(this.topic, userId, (state) => state && offline);
  }
}
