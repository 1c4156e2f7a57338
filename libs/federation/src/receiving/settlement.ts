import { forbidden, holdingBriefly, HttpError, Logger, Metrics, overloaded, yieldIfDue } from '@ganglion/platform';
import { prevEventIds, type BuiltEvent } from '@ganglion/protocol';
import {
  authorisersOf,
  FollowUps,
  GraphAppend,
  GUEST_ACCESS,
  HOLD_MS,
  isSettled,
  POLICY_KEY,
  PolicyServers,
  type EventStatus,
  type GraphUpdate,
  type GraphWrite,
} from '@ganglion/rooms';
import { Allowances } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { faultByAuthEvents, faultByState } from '../state/judgement.ts';
import { StateResolver } from '../state/state-resolver.ts';
import type { State, Workspace } from '../state/workspace.ts';
import { Workspaces } from '../state/workspaces.ts';
import { OUTLIERS, storedBytesOf } from './allowances.ts';
import { Extremities } from './extremities.ts';
import { Frontiers, type MissingParents } from './frontiers.ts';
import { EarlyRedactions } from './redactions.ts';
import { planUpdate } from './update-plan.ts';
import { settle } from './verdict.ts';

/** An event whose auth events are all known, and the state after each of whose parents is. */
export interface Arrival extends MissingParents {
  readonly event: BuiltEvent;
  /** The server that gave it. */
  readonly origin?: string;
  /** Someone waits for the answer, so anything but acceptance is thrown and not stored. */
  readonly mustPass?: boolean;
  readonly isOutgoing?: boolean;
  /** Why the room's policy server does not recommend it. */
  readonly objection?: HttpError;
}

const MAX_ATTEMPTS = 200;
/** The longest that one resolution may make the room's local senders wait. */
const MAX_HOLD_MS = 5000;

/** Checks 4 to 7 on receipt of a PDU, for a run of events, and the one commit that adds them to their room. */
@Injectable()
export class Settlement {
  private readonly outcomes: Counter;

  constructor(
    private readonly workspaces: Workspaces,
    private readonly resolver: StateResolver,
    private readonly early: EarlyRedactions,
    private readonly frontiers: Frontiers,
    private readonly policies: PolicyServers,
    private readonly append: GraphAppend,
    private readonly followUps: FollowUps,
    private readonly allowances: Allowances,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.outcomes = metrics.counter('received_events_total', 'Events from other servers, by outcome.', ['outcome']);
  }

  /** A redaction, or a change of policy, must be the last of its run, and an event with missing parents the first. */
  async commit(first: Workspace, given: readonly Arrival[]): Promise<void> {
    const arrivals = await this.prepared(first, given);
    const unpaid = new Map(arrivals.map(({ event, origin }) => [event.eventId, origin]));
    for (let workspace = first, attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const started = performance.now();
      const update = await holdingBriefly(() => this.judge(workspace, arrivals));
      await this.payFor(update.hidden ?? [], unpaid);
      await workspace.save();
      const holdMs = Math.min(HOLD_MS + 2 * (performance.now() - started), MAX_HOLD_MS);
      if (await this.append.update(workspace.head, update, holdMs)) return this.conclude(workspace.head.roomId, update);
      workspace = await this.workspaces.open(workspace.head.roomId);
    }
    throw overloaded();
  }

  drop({ roomId, eventId }: BuiltEvent, reason: string): void {
    this.outcomes.inc({ outcome: 'dropped' });
    this.logger.info({ room_id: roomId, event_id: eventId }, `Dropped an event: ${reason}`);
  }

  /** `unpaid` has each event's origin until it is paid for, so that a later attempt does not count it again. */
  private async payFor(hidden: readonly GraphWrite[], unpaid: Map<string, string | undefined>): Promise<void> {
    for (const [origin, events] of Map.groupBy(hidden, ({ eventId }) => unpaid.get(eventId))) {
      if (origin !== undefined) await this.allowances.spend(OUTLIERS, origin, storedBytesOf(events));
      for (const { eventId } of events) unpaid.delete(eventId);
    }
  }

  private async prepared(workspace: Workspace, arrivals: readonly Arrival[]): Promise<Arrival[]> {
    const { head } = workspace;
    const state = await workspace.lookup(workspace.current, [POLICY_KEY]);
    const policy = await this.policies.inForce(head, state(...POLICY_KEY));
    // The stored copy of an outlier may have been redacted since.
    const copies = arrivals.map(({ event }) => workspace.event(event.eventId) ?? event);
    const events = await this.early.applyTo(head, copies);
    return Promise.all(
      arrivals.map(async (arrival, index) => {
        const event = events[index] ?? arrival.event;
        try {
          return { ...arrival, event: policy ? await this.policies.endorse(head.version, policy, event) : event };
        } catch (error) {
          if (error instanceof HttpError) return { ...arrival, event, objection: error };
          throw error;
        }
      }),
    );
  }

  private async judge(workspace: Workspace, arrivals: readonly Arrival[]): Promise<GraphUpdate> {
    const { version } = workspace.head;
    await workspace.load(arrivals.flatMap(({ event }) => [event.eventId, ...authorisersOf(version, event)]));
    const extremities = new Extremities(workspace);
    const writes: GraphWrite[] = [];
    // Within a run, the current state is taken to follow the accepted events. It is resolved once, at the end.
    let running = workspace.current;
    for (const arrival of arrivals) {
      await yieldIfDue();
      const { event, told, isOutgoing } = arrival;
      if (isSettled(workspace.event(event.eventId))) continue;
      for (const [parent, ref] of told ?? []) workspace.assume(parent, await workspace.stored(ref));
      const before = await this.resolver.after(workspace, prevEventIds(event.pdu));
      // After a gap, our own state is out of date: its sender may have joined meanwhile.
      if (told) running = await this.resolver.resolve(workspace, [...(await extremities.states()), before]);
      const status = await this.statusOf(workspace, arrival, before, running);
      writes.push({ ...(await settle(workspace, event, status, before)), isOutgoing });
      if (status !== 'accepted') continue;
      await extremities.advance(event);
      running =
        running === before ? await workspace.stateAfter(event.eventId) : await workspace.including(running, event);
    }
    const target = await this.resolver.after(workspace, extremities.ids);
    const gap = await this.frontiers.gapBefore(workspace, writes, arrivals[0] ?? {});
    return planUpdate(workspace, writes, extremities, target, gap);
  }

  private async statusOf(workspace: Workspace, arrival: Arrival, before: State, running: State): Promise<EventStatus> {
    const { event, objection } = arrival;
    const rejection =
      faultByAuthEvents(workspace.head.version, event, workspace.event) ??
      (await faultByState(workspace, event, before));
    const fault = rejection ?? (running === before ? undefined : await faultByState(workspace, event, running));
    const refusal = fault === undefined ? objection : forbidden(fault);
    if (refusal === undefined) return 'accepted';
    if (arrival.mustPass) throw refusal;
    const status = rejection === undefined ? 'soft_failed' : 'rejected';
    this.logger.info({ room_id: event.roomId, event_id: event.eventId, standing: status }, refusal.message);
    return status;
  }

  private async conclude(roomId: string, { shown = [], hidden = [], changes = [] }: GraphUpdate): Promise<void> {
    const writes = [...shown, ...hidden];
    for (const { standing } of writes) this.outcomes.inc({ outcome: standing });
    const guestAccess = [...changes.map(({ to }) => to), ...shown].findLast(
      (event) => event?.pdu.type === GUEST_ACCESS && event.pdu.state_key === '',
    );
    if (guestAccess) await this.followUps.run(roomId, { ...guestAccess.pdu, stateKey: '' });
  }
}
