import {
  Config,
  forbidden,
  JsonText,
  mapGradually,
  MatrixError,
  MIB,
  notFound,
  rateLimited,
  tooLarge,
} from '@ganglion/platform';
import { MAX_EVENT_BYTES, MAX_ID_BYTES, type JsonObject } from '@ganglion/protocol';
import { Allowances, type Allowance, type Session, type Transaction } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { DelayStore } from './delay-store.ts';
import { describe, describeOutcome, type DelayedDraft, type DelayedEvent } from './delayed-event.ts';
import { DelayedSender, isPassing } from './delayed-sender.ts';

export const DELAY_ACTIONS = ['send', 'cancel', 'restart'] as const;
export type DelayAction = (typeof DELAY_ACTIONS)[number];

export interface DelayListing {
  readonly status?: 'scheduled' | 'finalised';
  readonly delay_id?: string[];
}

/** matrix-js-sdk takes only this error to mean that its call's leave event has gone, and that it must join again. */
const noSuchDelay = (): MatrixError => notFound('No such event is scheduled');

/** An event is kept for a week after its outcome, so the limit on scheduled ones does not bound them. */
const ALLOWANCE: Allowance = { name: 'delayed_events', bytesPerDay: 64 * MIB };
/** What an event counts for beyond its content. */
const ROW_BYTES = 1024;

/** MSC4140, as clients use it. */
@Injectable()
export class DelayedEvents {
  readonly maxDelayMs: number;
  private readonly maxScheduled: number;

  constructor(
    private readonly store: DelayStore,
    private readonly sender: DelayedSender,
    { settings }: Config,
    private readonly allowances: Allowances,
  ) {
    this.maxDelayMs = settings.max_event_delay_s * 1000;
    this.maxScheduled = settings.max_delayed_events_per_user;
  }

  get isOffered(): boolean {
    return this.maxScheduled > 0;
  }

  get capability(): JsonObject {
    return { max_delay_ms: this.maxDelayMs, max_scheduled: this.maxScheduled };
  }

  /** A repeated transaction gets the first answer, whatever its body holds. The room's rules apply only on sending. */
  async schedule(session: Session, read: () => DelayedDraft, transaction?: Transaction): Promise<{ delay_id: string }> {
    const earlier = async (): Promise<string | undefined> => transaction && this.store.idOf(transaction);
    const delayId =
      (await earlier()) ?? (await this.add(session, this.checked(read()), transaction)) ?? (await earlier());
    if (delayId !== undefined) return { delay_id: delayId };
    const [next] = await this.store.waiting(session.userId);
    throw rateLimited(Math.max((next ? next.runningSince + next.delayMs : 0) - Date.now(), 1));
  }

  /** The ID alone is enough, so that a client can hand it to a call's server. Repeating what worked is no error. */
  async act(session: Session | undefined, delayId: string, action: DelayAction): Promise<void> {
    await this.require(session, delayId);
    if (await (action === 'send' ? this.send(delayId) : this.store[action](delayId))) return;
    const { finalised } = await this.require(session, delayId);
    const outcome = finalised && (finalised.event_id === undefined ? 'cancel' : 'send');
    if (outcome !== action) throw noSuchDelay();
  }

  async one(session: Session, delayId: string): Promise<JsonObject> {
    return describe(await this.require(session, delayId));
  }

  /** Holds every event parsed, so a client's request needs `listAsText`. */
  list(session: Session, listing: DelayListing): Promise<JsonObject> {
    return this.listed(session, listing, (item) => item);
  }

  listAsText(session: Session, listing: DelayListing): Promise<Record<string, JsonText[] | undefined>> {
    return this.listed(session, listing, (item) => new JsonText(JSON.stringify(item)));
  }

  private async listed<Item>(
    { userId }: Session,
    { status, delay_id: delayIds }: DelayListing,
    keep: (item: JsonObject) => Item,
  ): Promise<Record<string, Item[] | undefined>> {
    const waiting = status === 'finalised' ? undefined : await this.store.waiting(userId);
    const wanted = waiting?.filter(({ delayId }) => delayIds?.includes(delayId) ?? true);
    const scheduled = wanted && (await mapGradually(wanted, (event) => keep(describe(event))));
    const ended = status === 'scheduled' ? undefined : await this.store.finalised(userId, delayIds);
    const finalised = ended && (await mapGradually(ended, (event) => keep(describeOutcome(event))));
    return { delayed_events: scheduled, scheduled, finalised };
  }

  private async add(session: Session, draft: DelayedDraft, transaction?: Transaction): Promise<string | undefined> {
    await this.allowances.spend(
      ALLOWANCE,
      session.userId,
      ROW_BYTES + Buffer.byteLength(JSON.stringify(draft.content)),
    );
    return this.store.add(session, draft, this.maxScheduled, transaction);
  }

  private checked(draft: DelayedDraft): DelayedDraft {
    if (!this.isOffered) throw forbidden('This server does not delay events.');
    if (draft.delayMs > this.maxDelayMs) {
      // In this form, matrix-js-sdk tries again with the longest delay.
      throw new MatrixError(400, 'M_UNKNOWN', `An event can be delayed by at most ${this.maxDelayMs} ms.`, {
        'org.matrix.msc4140.errcode': 'M_MAX_DELAY_EXCEEDED',
        'org.matrix.msc4140.max_delay': this.maxDelayMs,
      });
    }
    const isLong = [draft.type, draft.stateKey ?? ''].some((text) => Buffer.byteLength(text) > MAX_ID_BYTES);
    if (isLong || Buffer.byteLength(JSON.stringify(draft.content)) > MAX_EVENT_BYTES) {
      throw tooLarge('The event is too large');
    }
    return draft;
  }

  /** An event that the room refuses stays scheduled. */
  private async send(delayId: string): Promise<boolean> {
    const event = await this.store.claim(delayId);
    if (event === undefined) return false;
    try {
      await this.sender.send(event);
    } catch (error) {
      if (!isPassing(error)) await this.store.release(delayId);
      throw error;
    }
    return true;
  }

  private async require(session: Session | undefined, delayId: string): Promise<DelayedEvent> {
    const event = await this.store.find(delayId);
    if (event === undefined || (session && session.userId !== event.userId)) throw noSuchDelay();
    return event;
  }
}
