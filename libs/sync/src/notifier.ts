import { Cache, Drain, LogFollower, Metrics, topicOf, type Topic } from '@ganglion/platform';
import { membershipOf, type Membership } from '@ganglion/protocol';
import { EventFeed, joinedAt, Memberships, type StateDelta, type StoredEvent } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { endGradually } from './end-gradually.ts';
import type { LongPoll, News } from './long-poll.ts';
import { PacedWakes, PromptWakes } from './wake-queues.ts';

interface Listener {
  readonly rooms: Map<string, Topic>;
  /** While it has any, its rooms are among the follower's interests. */
  readonly polls: Set<LongPoll>;
}

const MAX_IDLE_USERS = 10_000;
const ROOM_BYTES = 100;
/** A listener that the cache would not keep would never be forgotten. */
const MAX_COUNTED_ROOMS = 100_000;
/** Typing and receipts in a room where no more users than this are polling wake them as promptly as a message does. */
const SMALL_AUDIENCE = 20;

/** Finds the long polls of a device, a user or a room, so that a change wakes those that it concerns and no others. */
@Injectable()
export class Notifier {
  private readonly byUser = new Map<string, Listener>();
  private readonly byRoom = new Map<string, Set<Listener>>();
  /** Users between two polls stay indexed for a while, so that a poll costs the same for any number of rooms. */
  private readonly idle: Cache<Listener>;
  private readonly polls = new Set<LongPoll>();
  private readonly prompt = new PromptWakes();
  /** What these cost grows with the square of a room's size, and must not delay its messages. */
  private readonly paced = {
    activity: new PacedWakes(250, 50, this.prompt),
    presence: new PacedWakes(25, 100, this.prompt),
  };

  constructor(
    private readonly memberships: Memberships,
    private readonly follower: LogFollower,
    private readonly drain: Drain,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    follower.keepUp();
    metrics.gauge('sync_open_long_polls', 'Sync requests that are waiting for news.', () => this.polls.size);
    for (const [name, queue] of Object.entries(this.paced)) metrics.queue(`${name}_wakes`, () => queue.size);
    this.idle = new Cache(metrics, 'idle_listeners', {
      max: MAX_IDLE_USERS,
      sizeCalculation: ({ rooms }) => ROOM_BYTES * (Math.min(rooms.size, MAX_COUNTED_ROOMS) + 2),
      dispose: (listener, userId, reason) => {
        if (reason === 'evict') this.forget(userId, listener);
      },
    });
    const reset = (): void => this.reset();
    feed.subscribe({
      apply: (event) => this.onEvent(event),
      applyDelta: (delta) => this.onStateDelta(delta),
      reset,
    });
    drain.startWith(() => endGradually(this.polls));
    drain.signal.addEventListener('abort', reset);
  }

  /** From when this resolves until the function that it gives is called, the poll misses no change. */
  async watch(poll: LongPoll): Promise<() => void> {
    const { userId } = poll.session;
    const listener = this.idle.get(userId) ?? this.byUser.get(userId) ?? (await this.index(userId));
    this.idle.delete(userId);
    const { interests } = this.follower;
    const own = topicOf(userId);
    interests.add(own);
    if (listener.polls.size === 0) for (const topic of listener.rooms.values()) interests.add(topic);
    listener.polls.add(poll);
    this.polls.add(poll);
    if (this.drain.signal.aborted || this.byUser.get(userId) !== listener) poll.end();
    const peeker = poll.peek === undefined ? undefined : { rooms: new Map<string, Topic>(), polls: new Set([poll]) };
    if (peeker && poll.peek !== undefined) this.enter(peeker, poll.peek);
    return () => {
      if (peeker) this.leaveAll(peeker);
      listener.polls.delete(poll);
      this.polls.delete(poll);
      this.paced.activity.delete(poll);
      this.paced.presence.delete(poll);
      interests.remove(own);
      if (listener.polls.size > 0) return;
      for (const topic of listener.rooms.values()) interests.remove(topic);
      if (this.byUser.get(userId) === listener) this.idle.set(userId, listener);
    };
  }

  wakeUser(userId: string, isConcerned: (session: Session) => boolean = () => true): void {
    for (const poll of this.byUser.get(userId)?.polls ?? []) if (isConcerned(poll.session)) poll.wake();
  }

  /** Without a kind of news, it wakes every poll. */
  wakeRoom(roomId: string, news?: News): void {
    const listeners = this.byRoom.get(roomId);
    if (listeners === undefined) return;
    const isPaced = news === 'presence' || (news === 'activity' && listeners.size > SMALL_AUDIENCE);
    const queue = isPaced ? this.paced[news] : this.prompt;
    for (const { polls } of listeners) {
      for (const poll of polls) if (news === undefined || !poll.ignores.includes(news)) queue.add(poll);
    }
  }

  /** Wakes the user, and whoever is in a room that the user is in or invited to. */
  wakeRoommates(userId: string, news?: News): void {
    if (this.polls.size === 0) return;
    this.wakeUser(userId);
    this.memberships.of(userId).then(
      (rooms) => {
        for (const [roomId, history] of rooms) {
          if (history.at(-1)?.value === 'join' || history.at(-1)?.value === 'invite') this.wakeRoom(roomId, news);
        }
      },
      () => undefined, // Postgres is away. The polls find the change when they next look.
    );
  }

  wakeAll(): void {
    for (const poll of this.polls) this.prompt.add(poll);
  }

  private async index(userId: string): Promise<Listener> {
    const rooms = await this.memberships.of(userId);
    const listener = this.byUser.get(userId) ?? { rooms: new Map(), polls: new Set() };
    this.byUser.set(userId, listener);
    for (const roomId of joinedAt(rooms, this.follower.position)) this.enter(listener, roomId);
    return listener;
  }

  private onEvent(event: StoredEvent): void {
    const { type, state_key: userId } = event.pdu;
    if (type === 'm.room.member' && userId !== undefined) this.onMembership(event.roomId, userId, membershipOf(event));
    this.wakeRoom(event.roomId, type === 'm.room.member' ? undefined : 'messages');
  }

  private onStateDelta({ roomId, changes }: StateDelta): void {
    for (const { stateKey, membership } of changes) if (membership) this.onMembership(roomId, stateKey, membership);
    if (changes.length > 0) this.wakeRoom(roomId);
  }

  private onMembership(roomId: string, userId: string, membership: Membership): void {
    const target = this.byUser.get(userId);
    if (target === undefined) return;
    if (membership === 'join') this.enter(target, roomId);
    else this.leave(target, roomId);
    for (const poll of target.polls) poll.wake();
  }

  private enter(listener: Listener, roomId: string): void {
    if (listener.rooms.has(roomId)) return;
    const topic = topicOf(roomId);
    listener.rooms.set(roomId, topic);
    if (listener.polls.size > 0) this.follower.interests.add(topic);
    this.byRoom.set(roomId, (this.byRoom.get(roomId) ?? new Set<Listener>()).add(listener));
  }

  private leave(listener: Listener, roomId: string): void {
    const topic = listener.rooms.get(roomId);
    if (topic === undefined) return;
    listener.rooms.delete(roomId);
    if (listener.polls.size > 0) this.follower.interests.remove(topic);
    const listeners = this.byRoom.get(roomId);
    listeners?.delete(listener);
    if (listeners?.size === 0) this.byRoom.delete(roomId);
  }

  private forget(userId: string, listener: Listener): void {
    this.byUser.delete(userId);
    this.leaveAll(listener);
  }

  private leaveAll(listener: Listener): void {
    for (const roomId of listener.rooms.keys()) this.leave(listener, roomId);
  }

  /** Clients get an ordinary answer and ask again. */
  private reset(): void {
    this.byUser.clear();
    this.byRoom.clear();
    this.idle.clear();
    for (const poll of this.polls) poll.end();
  }
}
