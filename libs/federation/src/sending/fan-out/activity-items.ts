import { Config, Metrics, ServerIdentity } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { EphemeralFollower, presenceContent, type PresenceState, type TypingState } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { eduText, type Item } from '../queue/outbox.ts';
import { Audience } from './audience.ts';

const MAX_PENDING = 50_000;
/** Each has a list of servers. */
const TAKEN_AT_ONCE = 200;
const USERS_PER_EDU = 100;
/** Servers take a user for gone after half an hour of silence. */
const REPEAT_PRESENCE_MS = 20 * 60 * 1000;

type Pending = (position: number) => Promise<Item>;

function updateOf(userId: string, state: PresenceState): JsonObject {
  const content = presenceContent(state);
  return { user_id: userId, ...content, last_active_ago: content.last_active_ago ?? 0 };
}

const periodOf = ({ writtenAt }: PresenceState): number => Math.floor(writtenAt / REPEAT_PRESENCE_MS);

/** Turns local users' typing and presence into EDUs. They come from Redis, and have no cursor. */
@Injectable()
export class ActivityItems {
  /** By topic, so that only the newest counts. */
  private readonly pending = new Map<string, Pending>();
  private readonly sharesPresence: boolean;
  /** It listens while this replica is the one that sends. */
  listener: { isListening(): boolean; onPending(): void } | undefined;

  constructor(
    private readonly ephemeral: EphemeralFollower,
    private readonly audience: Audience,
    private readonly identity: ServerIdentity,
    { settings }: Config,
    metrics: Metrics,
  ) {
    this.sharesPresence = settings.allow_outgoing_presence;
    metrics.queue('federation_activity', () => this.pending.size);
    ephemeral.typing.onWrite((roomId, before, after) => this.noteTyping(roomId, before, after));
    ephemeral.presence.onWrite((userId, before, after) => this.notePresence(userId, before, after));
  }

  get hasPending(): boolean {
    return this.pending.size > 0;
  }

  take(position: number): Promise<Item[]> {
    const taken = [...this.pending.entries().take(TAKEN_AT_ONCE)];
    for (const [topic] of taken) this.pending.delete(topic);
    return Promise.all(taken.map(([, item]) => item(position)));
  }

  /** Those who have any presence. */
  users(): string[] {
    return this.sharesPresence ? [...this.ephemeral.presence.ids.keys()] : [];
  }

  /** How these users stand, for servers that have not been hearing of them. Those start out taking all for offline. */
  introductions(userIds: readonly string[], destinations: readonly string[]): Item[] {
    const updates = userIds.flatMap((userId) => {
      const state = this.sharesPresence ? this.ephemeral.presence.get(userId) : undefined;
      return state === undefined || state.presence === 'offline' ? [] : [updateOf(userId, state)];
    });
    const items: Item[] = [];
    while (updates.length > 0) {
      items.push({
        kind: 'presence',
        edu: eduText('m.presence', { push: updates.splice(0, USERS_PER_EDU) }),
        destinations,
      });
    }
    return items;
  }

  /** A client that renews its typing changes `until`, and the other servers' time-outs are renewed with it. */
  private noteTyping(roomId: string, before: TypingState | undefined, after: TypingState): void {
    const [was, is] = [new Map(before?.typists), new Map(after.typists)];
    for (const userId of new Set([...was.keys(), ...is.keys()])) {
      if (was.get(userId) === is.get(userId) || !this.identity.owns(userId)) continue;
      const topic = `m.typing ${roomId} ${userId}`;
      const edu = eduText('m.typing', { room_id: roomId, user_id: userId, typing: is.has(userId) });
      this.note(topic, async (position) => ({
        kind: 'typing',
        topic,
        edu,
        destinations: await this.audience.ofRoom(roomId, position),
      }));
    }
  }

  private notePresence(userId: string, before: PresenceState | undefined, after: PresenceState): void {
    if (!this.sharesPresence || !this.identity.owns(userId)) return;
    if (before && !this.ephemeral.presence.topic.differs(before, after) && periodOf(before) === periodOf(after)) return;
    const topic = `m.presence ${userId}`;
    this.note(topic, async (position) => ({
      kind: 'presence',
      topic,
      edu: eduText('m.presence', { push: [updateOf(userId, after)] }),
      destinations: [...(await this.audience.ofUser(userId, position))],
    }));
  }

  private note(topic: string, item: Pending): void {
    if (!this.listener?.isListening() || this.pending.size >= MAX_PENDING) return;
    this.pending.set(topic, item);
    this.listener.onPending();
  }
}
