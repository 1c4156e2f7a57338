import { Metrics } from '@ganglion/platform';
import { EphemeralFollower, Presence, type Availability, type Token } from '@ganglion/timeline';
import { Authenticator, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Histogram } from 'prom-client';
import { LongPoll, type News } from './long-poll.ts';
import { Notifier } from './notifier.ts';
import { PollShares } from './poll-shares.ts';

/** A poll's link to its HTTP request. */
export interface OnClose {
  /** Registers a callback for the client's going away. */
  (callback: () => void): void;
  /** Called when the poll has found no news, and is about to wait. */
  beforeWait?: () => void;
}

export interface PollRequest {
  readonly session: Session;
  readonly since: Token | undefined;
  readonly timeout: number;
  readonly presence: Availability;
  readonly peek?: string;
  /** What the response would not show. */
  readonly ignores?: readonly News[];
  readonly onClose: OnClose;
}

export interface Attempt<Response> {
  readonly response: Response;
  readonly next: Token;
  readonly hasNews: boolean;
  /** When the commit of the oldest event in the response began. */
  readonly writtenAt?: number;
}

const MAX_TIMEOUT_MS = 5 * 60 * 1000;

/** Builds a response again and again, until it has news or its time is up. */
@Injectable()
export class Polling {
  private readonly delivery: Histogram;

  constructor(
    private readonly notifier: Notifier,
    private readonly authenticator: Authenticator,
    private readonly presence: Presence,
    private readonly ephemeral: EphemeralFollower,
    metrics: Metrics,
    private readonly shares: PollShares,
  ) {
    const help = "From the start of an event's commit to the answer of a long poll that was waiting for it.";
    this.delivery = metrics.histogram('sync_commit_to_delivery_seconds', help);
  }

  async respond<Response>(
    request: PollRequest,
    build: (since: Token | undefined) => Promise<Attempt<Response>>,
  ): Promise<Response> {
    const { session, since: first } = request;
    const timeout = first === undefined ? 0 : Math.min(request.timeout, MAX_TIMEOUT_MS);
    const wrote = await this.presence.noteSync(
      session,
      request.presence,
      timeout,
      this.ephemeral.presence.get(session.userId),
    );
    // A poll that waits is woken by what it has missed. One that does not must see it now.
    if (wrote || timeout === 0 || (first?.ephemeral && this.ephemeral.isBehind(first.ephemeral))) {
      await this.ephemeral.catchUp();
    }
    if (timeout === 0) return (await build(first)).response;

    const giveBack = this.shares.take(session);
    const poll = new LongPoll(session, timeout, request.peek, request.ignores);
    let unwatch: (() => void) | undefined;
    try {
      request.onClose(() => poll.abandon());
      unwatch = await this.notifier.watch(poll);
      for (let since = first; ;) {
        // A logout ends the device's open polls too.
        await this.authenticator.require(session.tokenHash);
        const { response, next, hasNews, writtenAt } = await build(since);
        if (since !== first && writtenAt !== undefined)
          this.delivery.observe(Math.max(Date.now() - writtenAt, 0) / 1000);
        if (hasNews || poll.isOver) return response;
        since = next;
        request.onClose.beforeWait?.();
        await poll.wait();
        if (poll.isAbandoned) return response;
      }
    } finally {
      giveBack();
      poll.end();
      unwatch?.();
    }
  }
}
