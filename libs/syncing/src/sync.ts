import { Authenticator, type Session } from '@ganglion/devices';
import { JsonText, LogFollower } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Memberships } from '@ganglion/rooms';
import { FilterStore, formatToken, type Filter, type Token } from '@ganglion/timeline';
import { Inboxes } from '@ganglion/to-device';
import { Injectable } from '@nestjs/common';
import { LongPoll } from './long-poll.ts';
import { Notifier } from './notifier.ts';
import { accountData } from './sections/account-data.ts';
import { InvitesSection, type PendingRooms } from './sections/invites.ts';
import { TimelinesSection, type TimelineRooms } from './sections/timelines.ts';

export interface SyncRequest {
  readonly since?: Token;
  readonly filter?: string;
  readonly timeout: number;
  readonly full_state: boolean;
  readonly use_state_after: boolean;
}

export interface SyncResponse {
  next_batch: string;
  rooms?: TimelineRooms & PendingRooms;
  account_data?: { events: JsonObject[] };
  to_device?: { events: JsonText[] };
}

const MAX_TIMEOUT_MS = 5 * 60 * 1000;

const eventsIfAny = <Event>(events: Event[]): { events: Event[] } | undefined =>
  events.length > 0 ? { events } : undefined;

@Injectable()
export class Sync {
  constructor(
    private readonly follower: LogFollower,
    private readonly notifier: Notifier,
    private readonly authenticator: Authenticator,
    private readonly filters: FilterStore,
    private readonly memberships: Memberships,
    private readonly inboxes: Inboxes,
    private readonly timelines: TimelinesSection,
    private readonly invites: InvitesSection,
  ) {}

  /** `onClose` registers a callback for the client's going away. */
  async respond(
    session: Session,
    request: SyncRequest,
    onClose: (callback: () => void) => void,
  ): Promise<SyncResponse> {
    const filter = request.filter ? await this.filters.resolve(session.userId, request.filter) : {};
    if (request.since === undefined || request.full_state || request.timeout === 0) {
      return (await this.build(session, request, filter)).response;
    }

    const poll = new LongPoll(session.deviceId, Math.min(request.timeout, MAX_TIMEOUT_MS));
    let unwatch: (() => void) | undefined;
    try {
      onClose(() => poll.end());
      unwatch = await this.notifier.watch(session.userId, poll);
      for (let since = request.since; ;) {
        // A logout ends the device's open polls too.
        await this.authenticator.require(session.tokenHash);
        const { response, next, hasNews } = await this.build(session, { ...request, since }, filter);
        if (hasNews || poll.isOver) return response;
        since = next;
        await poll.wait();
      }
    } finally {
      poll.end();
      unwatch?.();
    }
  }

  private async build(
    session: Session,
    request: SyncRequest,
    filter: Filter,
  ): Promise<{ response: SyncResponse; next: Token; hasNews: boolean }> {
    const upTo = this.follower.position;
    // After the barrier, only a token from before a restore can be ahead. Its client starts again.
    const diverged = (request.since?.position ?? 0) > upTo;
    const since = diverged ? undefined : request.since;
    const window = {
      session,
      filter,
      rooms: await this.memberships.of(session.userId),
      since: since?.position ?? 0,
      upTo,
      fullState: request.full_state,
      useStateAfter: request.use_state_after,
      diverged,
    };
    // A token that was given to another device says nothing of what this one has received.
    const acknowledged = since?.inbox?.deviceSerial === session.deviceSerial ? since.inbox.position : 0;
    const [timelines, invites, messages] = await Promise.all([
      this.timelines.build(window),
      this.invites.build(window),
      this.inboxes.read(session, acknowledged, upTo),
    ]);

    const rooms = { ...timelines, ...invites };
    const sections = {
      rooms: Object.keys(rooms).length > 0 ? rooms : undefined,
      account_data: eventsIfAny(accountData(window)),
      to_device: eventsIfAny(messages.map(({ json }) => new JsonText(json))),
    };
    const last = messages.at(-1);
    const next = { position: upTo, inbox: last && { deviceSerial: session.deviceSerial, position: last.position } };
    const hasNews = diverged || Object.values(sections).some((section) => section !== undefined);
    return { response: { next_batch: formatToken(next), ...sections }, next, hasNews };
  }
}
