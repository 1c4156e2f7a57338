import { TOKENS_REVOKED } from '@ganglion/devices';
import { Cache, Drain, LogFollower, Metrics, overloaded } from '@ganglion/platform';
import { membershipOf } from '@ganglion/protocol';
import { EventFeed, membershipAt, Memberships, type StoredEvent } from '@ganglion/rooms';
import { ALL_DEVICES, TO_DEVICE_SENT } from '@ganglion/to-device';
import { Injectable } from '@nestjs/common';
import type { LongPoll } from './long-poll.ts';

interface Listener {
  readonly roomIds: Set<string>;
  readonly polls: Set<LongPoll>;
}

const MAX_POLLS = 100_000;
const MAX_IDLE_USERS = 10_000;

/** Wakes the long polls that a change concerns, and no others. */
@Injectable()
export class Notifier {
  private readonly byUser = new Map<string, Listener>();
  private readonly byRoom = new Map<string, Set<Listener>>();
  /** Users between two polls stay indexed for a while, so that a poll costs the same for any number of rooms. */
  private readonly idle: Cache<Listener>;
  private readonly polls = new Set<LongPoll>();

  constructor(
    private readonly memberships: Memberships,
    private readonly follower: LogFollower,
    private readonly drain: Drain,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    metrics.gauge('sync_open_long_polls', 'Sync requests that are waiting for news.', () => this.polls.size);
    this.idle = new Cache(metrics, 'idle_listeners', {
      max: MAX_IDLE_USERS,
      dispose: (listener, userId, reason) => {
        if (reason === 'evict') this.forget(userId, listener);
      },
    });
    const reset = (): void => this.reset();
    feed.subscribe({ apply: (event) => this.onEvent(event), reset });
    follower.subscribe(TO_DEVICE_SENT, {
      apply: ({ recipients }) => {
        for (const [userId, deviceIds] of recipients) this.wakeDevices(userId, deviceIds);
      },
      reset,
    });
    follower.subscribe(TOKENS_REVOKED, {
      apply: ({ userId, deviceId }) => this.wakeDevices(userId, [deviceId ?? ALL_DEVICES]),
      reset,
    });
    drain.signal.addEventListener('abort', reset);
  }

  /** From when this resolves until the function that it gives is called, the poll misses no change. */
  async watch(userId: string, poll: LongPoll): Promise<() => void> {
    if (this.polls.size >= MAX_POLLS) throw overloaded();
    const listener = this.idle.get(userId) ?? this.byUser.get(userId) ?? (await this.index(userId));
    this.idle.delete(userId);
    listener.polls.add(poll);
    this.polls.add(poll);
    if (this.drain.signal.aborted || this.byUser.get(userId) !== listener) poll.end();
    return () => {
      listener.polls.delete(poll);
      this.polls.delete(poll);
      if (listener.polls.size === 0 && this.byUser.get(userId) === listener) this.idle.set(userId, listener);
    };
  }

  private async index(userId: string): Promise<Listener> {
    const rooms = await this.memberships.of(userId);
    const listener = this.byUser.get(userId) ?? { roomIds: new Set(), polls: new Set() };
    this.byUser.set(userId, listener);
    for (const [roomId, history] of rooms) {
      if (membershipAt(history, this.follower.position) === 'join') this.enter(listener, roomId);
    }
    return listener;
  }

  private onEvent(event: StoredEvent): void {
    const { type, state_key: userId } = event.pdu;
    const target = type === 'm.room.member' && userId !== undefined ? this.byUser.get(userId) : undefined;
    if (target) {
      if (membershipOf(event) === 'join') this.enter(target, event.roomId);
      else this.leave(target, event.roomId);
      for (const poll of target.polls) poll.wake();
    }
    for (const listener of this.byRoom.get(event.roomId) ?? []) {
      for (const poll of listener.polls) poll.wake();
    }
  }

  private wakeDevices(userId: string, deviceIds: readonly string[]): void {
    for (const poll of this.byUser.get(userId)?.polls ?? []) {
      if (deviceIds.includes(poll.deviceId) || deviceIds.includes(ALL_DEVICES)) poll.wake();
    }
  }

  private enter(listener: Listener, roomId: string): void {
    listener.roomIds.add(roomId);
    this.byRoom.set(roomId, (this.byRoom.get(roomId) ?? new Set<Listener>()).add(listener));
  }

  private leave(listener: Listener, roomId: string): void {
    listener.roomIds.delete(roomId);
    const listeners = this.byRoom.get(roomId);
    listeners?.delete(listener);
    if (listeners?.size === 0) this.byRoom.delete(roomId);
  }

  private forget(userId: string, listener: Listener): void {
    this.byUser.delete(userId);
    for (const roomId of listener.roomIds) this.leave(listener, roomId);
  }

  /** Clients get an ordinary answer and ask again. */
  private reset(): void {
    this.byUser.clear();
    this.byRoom.clear();
    this.idle.clear();
    for (const poll of this.polls) poll.end();
  }
}
