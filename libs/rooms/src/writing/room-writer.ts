import { setTimeout as delay } from 'node:timers/promises';
import {
  DatabaseUnavailableError,
  forbidden,
  inScope,
  LogFollower,
  MatrixError,
  Metrics,
  overloaded,
  ServerIdentity,
  sharedScope,
  type RequestScope,
} from '@ganglion/platform';
import { Transactions } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { CurrentState } from '../views/current-state.ts';
import { RoomHeads, type RoomHead } from '../views/room-heads.ts';
import { chainsOf, EventChain, keysNeededBy, type EventRequest, type NewEvent } from './event-chain.ts';
import type { Conflict } from './functions.ts';
import { POLICY_KEY, PolicyServers, type Policy } from './policy-servers.ts';
import { Restraints } from './restraints.ts';
import { HELD_RETRY_MS, RoomAppend } from './room-append.ts';

interface Pending extends PromiseWithResolvers<string> {
  readonly request: EventRequest;
  readonly scope: RequestScope | undefined;
}

const MAX_WAITING = 20_000;
const GIVE_UP_MS = 20_000;

/** A redaction can change the state that later events are judged by, so it ends its chain. */
function takeBatch(queue: Pending[]): Pending[] {
  // The usual case, which needs no measuring.
  if (queue.length === 1) return queue.splice(0);
  const [chain = []] = chainsOf(queue, ({ request }) => request.draft);
  const redaction = chain.findIndex(({ request }) => request.redacts !== undefined);
  return queue.splice(0, redaction === -1 ? chain.length : redaction + 1);
}

/** A chain of several callers' events is nobody's work. */
function payerOf([first, ...rest]: readonly Pending[]): RequestScope | undefined {
  return rest.every(({ scope }) => scope?.caller === first?.scope?.caller) ? first?.scope : undefined;
}

/**
 * Adds local events to rooms. A room has no owner: each replica has one append in flight for it, and whatever
 * arrives meanwhile becomes the next chain.
 */
@Injectable()
export class RoomWriter {
  private readonly queues = new Map<string, Pending[]>();
  private readonly transactionsInFlight = new Map<string, Promise<string>>();
  private waiting = 0;
  private readonly conflicts: Counter;

  constructor(
    private readonly heads: RoomHeads,
    private readonly state: CurrentState,
    private readonly append: RoomAppend,
    private readonly follower: LogFollower,
    private readonly transactions: Transactions,
    private readonly identity: ServerIdentity,
    private readonly policies: PolicyServers,
    private readonly restraints: Restraints,
    metrics: Metrics,
  ) {
    metrics.queue('room_events', () => this.waiting);
    this.conflicts = metrics.counter('room_append_conflicts_total', 'Chains of events that had to be built again.');
  }

  /** Resolves to the event's ID once it is committed. */
  async send(roomId: string, request: EventRequest): Promise<string> {
    const { transaction } = request;
    if (transaction === undefined) return this.enqueue(roomId, request);
    const key = `${transaction.deviceSerial}:${transaction.key}`;
    const inFlight = this.transactionsInFlight.get(key);
    if (inFlight) return inFlight;
    const sent = this.enqueue(roomId, request).catch(async (error: unknown) => {
      // A retry gets the first answer, even if its sender could not send the event now.
      const earlier = await this.transactions.eventIdOf(transaction);
      if (earlier === undefined) throw error;
      return earlier;
    });
    this.transactionsInFlight.set(key, sent);
    try {
      return await sent;
    } finally {
      this.transactionsInFlight.delete(key);
    }
  }

  private async enqueue(roomId: string, request: EventRequest): Promise<string> {
    const decoy = await this.restraints.withhold(roomId, request);
    if (decoy !== undefined) return decoy;
    if (this.waiting >= MAX_WAITING) throw overloaded();
    const pending = { request, scope: sharedScope(), ...Promise.withResolvers<string>() };
    const queue = this.queues.get(roomId);
    if (queue) queue.push(pending);
    else void this.drain(roomId, [pending]);
    this.waiting += 1;
    try {
      return await pending.promise;
    } finally {
      this.waiting -= 1;
    }
  }

  private async drain(roomId: string, queue: Pending[]): Promise<void> {
    this.queues.set(roomId, queue);
    while (queue.length > 0) {
      const batch = takeBatch(queue);
      await inScope(payerOf(batch), () => this.settle(roomId, batch));
    }
    this.queues.delete(roomId);
  }

  private async settle(roomId: string, batch: Pending[]): Promise<void> {
    try {
      await this.write(roomId, batch);
    } catch (error) {
      if (batch.length > 1 && !(error instanceof DatabaseUnavailableError || error instanceof MatrixError)) {
        // One request broke the chain in a way that no check foresaw. Only that one may fail.
        for (const pending of batch) await this.settle(roomId, [pending]);
      } else {
        for (const pending of batch) pending.reject(error);
      }
    }
  }

  /** Takes out of `batch` each request that it answers. */
  private async write(roomId: string, batch: Pending[]): Promise<void> {
    const deadline = performance.now() + GIVE_UP_MS;
    for (let conflicts = 0; batch.length > 0;) {
      const head = await this.heads.get(roomId);
      if (head === undefined || head.extremities.length === 0) throw forbidden('You are not in this room.');
      if (performance.now() > deadline) throw overloaded();
      // One conflict is common and cheap. After it, ask to hold the room, so that busier replicas cannot starve this one.
      const conflict = await this.attempt(head, batch, conflicts > 0);
      if (conflict === undefined) continue;
      conflicts += 1;
      this.conflicts.inc();
      if (conflict.reason === 'held') await delay(HELD_RETRY_MS);
      await this.follower.reach(conflict.position);
    }
  }

  private async attempt(head: RoomHead, batch: Pending[], hold: boolean): Promise<Conflict | undefined> {
    const keys = batch.flatMap(({ request }) => keysNeededBy(head.version, request));
    const state = await this.state.lookup(head.roomId, [...keys, POLICY_KEY]);
    const chain = new EventChain({ ...head, state }, this.identity.signingKey, Date.now());
    // A refusal may rest on an earlier event of the chain, so it too waits for the commit.
    const answers = batch.map((pending) => {
      try {
        const eventId = chain.add(pending.request);
        return () => pending.resolve(eventId);
      } catch (error) {
        return () => pending.reject(error);
      }
    });

    const policyEvent = state(...POLICY_KEY);
    const policy = policyEvent && (await this.policies.inForce(head, policyEvent));
    const events = policy ? await this.countersigned(head, policy, chain.events, batch) : chain.events;
    if (events === undefined) return undefined;

    const result = events.length > 0 ? await this.append.extend(head, events, hold) : undefined;
    if (result === undefined || result.committed) {
      batch.length = 0;
      // The next chain is to follow this one, and not fork from it.
      const reached = result && this.follower.reach(result.last);
      // Follow-ups read the state that was just written, which is not applied until all earlier entries are.
      if (events.some(({ pdu }) => pdu.state_key !== undefined)) await reached?.catch(() => undefined);
      for (const answer of answers) answer();
      await reached;
      return undefined;
    }
    if (result.refusal.reason !== 'duplicate') return result.refusal;
    for (const [index, eventId] of result.refusal.duplicates) {
      const at = batch.findIndex(({ request }) => request === chain.events[index]?.request);
      batch.splice(at, 1)[0]?.resolve(eventId);
    }
    return undefined;
  }

  /** Nothing if the policy server refused an event. Its request is then answered, and the rest must be built again. */
  private async countersigned(
    { version }: RoomHead,
    policy: Policy,
    events: readonly NewEvent[],
    batch: Pending[],
  ): Promise<NewEvent[] | undefined> {
    const results = await Promise.allSettled(events.map((event) => this.policies.endorse(version, policy, event)));
    const signed = results.flatMap((result, index) => {
      if (result.status === 'fulfilled') return result.value;
      const at = batch.findIndex(({ request }) => request === events[index]?.request);
      batch.splice(at, 1)[0]?.reject(result.reason);
      return [];
    });
    return signed.length === events.length ? signed : undefined;
  }
}
