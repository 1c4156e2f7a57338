import { setTimeout as delay } from 'node:timers/promises';
import { Metrics } from '@ganglion/platform';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { EphemeralPoint } from '../history/token.ts';
import { EphemeralStore, type Changes, type Head } from './ephemeral-store.ts';
import { PresenceTopic, type PresenceState } from './presence-topic.ts';
import { TopicView } from './topic-view.ts';
import { TYPING, type TypingState } from './typing.ts';

/** What a response is to say of typing and presence. */
export interface EphemeralWindow {
  /** For the next token. Nothing while Redis is away. */
  readonly next: EphemeralPoint | undefined;
  /** The client has every change up to here. Nothing if it is to be told how things stand. */
  readonly after: number | undefined;
  /** What the client was told can no longer be brought up to date. */
  readonly isReset: boolean;
}

const RETRY_MS = 100;
const NOWHERE: Head = { epoch: 0, sequence: 0, forgotten: 0 };

/** Keeps a copy of all typing and presence, for a process that answers syncs. */
@Injectable()
export class EphemeralFollower implements OnModuleInit, OnModuleDestroy {
  readonly typing: TopicView<TypingState>;
  readonly presence: TopicView<PresenceState>;
  private head = NOWHERE;
  private running: Promise<void> = Promise.resolve();
  private queued: Promise<void> | undefined;
  private stopped = false;
  private readonly resetListeners: (() => void)[] = [];

  constructor(
    private readonly store: EphemeralStore,
    presence: PresenceTopic,
    metrics: Metrics,
  ) {
    this.typing = new TopicView(TYPING, store, metrics, 'typing');
    this.presence = new TopicView(presence, store, metrics, 'presence');
  }

  onModuleInit(): void {
    void this.follow();
  }

  onModuleDestroy(): void {
    this.stopped = true;
  }

  onReset(listener: () => void): void {
    this.resetListeners.push(listener);
  }

  /** Applies every write that was made before the call, if Redis is there. Callers share round trips. */
  catchUp(): Promise<void> {
    this.queued ??= this.running.then(async () => {
      this.queued = undefined;
      const changes = await this.store.changesAfter(this.head).catch(() => undefined);
      if (changes) this.apply(changes);
    });
    return (this.running = this.queued);
  }

  /** Whether a point may come from a replica that has seen more than this one. */
  isBehind({ epoch, sequence }: EphemeralPoint): boolean {
    return epoch !== this.head.epoch || sequence > this.head.sequence;
  }

  windowAfter(since: EphemeralPoint | undefined): EphemeralWindow {
    const next = this.store.isUp && this.head !== NOWHERE ? this.head : undefined;
    const continues = next && since && !this.isBehind(since) && since.sequence >= next.forgotten;
    return { next, after: continues ? since.sequence : undefined, isReset: since !== undefined && !continues };
  }

  private async follow(): Promise<void> {
    while (!this.stopped) {
      await this.catchUp();
      await this.store.waitBeyond(this.head).catch(() => delay(RETRY_MS));
      if (!this.store.isUp) await delay(RETRY_MS);
    }
  }

  private apply({ head, isSnapshot, entries }: Changes): void {
    const views = [this.typing, this.presence];
    const isFirst = this.head === NOWHERE;
    this.head = head;
    if (isSnapshot) for (const view of views) view.clear(head.sequence);
    for (const [key, text] of entries) {
      views.find(({ topic }) => key.startsWith(topic.prefix))?.set(key.slice(1), text, isSnapshot);
    }
    if (isSnapshot && !isFirst) for (const listener of this.resetListeners) listener();
  }
}
