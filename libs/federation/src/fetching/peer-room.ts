import {
  EventVerifier,
  FederationClient,
  FederationError,
  federationPath,
  MAX_ANSWER_BYTES,
  type FederationRequest,
} from '@ganglion/peers';
import { FEDERATION_V1, holdingBriefly, holdMemory } from '@ganglion/platform';
import { eventWeight, isEventId, MAX_EVENT_BYTES, type BuiltEvent, type JsonValue } from '@ganglion/protocol';
import type { DatedEvent, Direction, RoomHead } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';

/** Each is checked later and by itself, so that a bad one costs only itself. */
export const pduList = z.array(z.custom<JsonValue>());
const eventId = z.string().refine(isEventId);
/** One check for the whole list, since `z.array` would describe each of a million faults. */
const eventIds = z.custom<string[]>(
  (ids) => Array.isArray(ids) && ids.every((id) => typeof id === 'string' && isEventId(id)),
);

const TIMEOUT_MS = 15_000;
/** For answers that hold a room's whole state. */
export const Whole_STATE = { timeoutMs: 5 * 60 * 1000, maxBytes: MAX_ANSWER_BYTES, hasEvents: true };
/** For one event's auth chain, and for a state's IDs. */
const MAX_PARTIAL_BYTES = Math.floor(MAX_ANSWER_BYTES / 4);

/** Whether asking again later may help. */
export function isPassing(error: unknown): boolean {
  if (!(error instanceof FederationError) || error.isRefusedByPolicy) return false;
  return error.status === undefined || error.status === 429 || error.status >= 500;
}

/** For `catch`: a peer that refuses has nothing to give. One that is away, or any other fault, still throws. */
export function orElse<Value>(nothing: Value): (error: unknown) => Value {
  return (error) => {
    if (error instanceof FederationError && !isPassing(error)) return nothing;
    throw error;
  };
}

/** What one peer can be asked of one room's graph. Only events that are verified, and of that room, are given. */
export class PeerRoom {
  constructor(
    readonly server: string,
    private readonly head: RoomHead,
    private readonly client: FederationClient,
    private readonly verifier: EventVerifier,
  ) {}

  async event(id: string): Promise<BuiltEvent | undefined> {
    const event = await holdingBriefly(async () => {
      const options = { maxBytes: 16 * MAX_EVENT_BYTES };
      const { pdus } = await this.get(federationPath`/event/${id}`, z.object({ pdus: pduList }), options);
      return (await this.verified(pdus.slice(0, 1))).find(({ eventId }) => eventId === id);
    });
    if (event) holdMemory(eventWeight(event.json));
    return event;
  }

  async missingEvents(latest: string, limit: number): Promise<BuiltEvent[]> {
    const { roomId, extremities } = this.head;
    const { events } = await this.get(
      federationPath`/get_missing_events/${roomId}`,
      z.object({ events: pduList.default([]) }),
      {
        method: 'POST',
        body: {
          earliest_events: extremities.map((each) => each.eventId),
          latest_events: [latest],
          limit,
          min_depth: 0,
        },
        maxBytes: 2 * limit * MAX_EVENT_BYTES,
      },
    );
    return this.verified(events.slice(-limit));
  }

  async backfill(from: readonly string[], limit: number): Promise<BuiltEvent[]> {
    const { pdus } = await this.get(federationPath`/backfill/${this.head.roomId}`, z.object({ pdus: pduList }), {
      query: { v: from, limit: String(limit) },
    });
    return this.verified(pdus.slice(0, limit));
  }

  async authChain(id: string): Promise<BuiltEvent[]> {
    const path = federationPath`/event_auth/${this.head.roomId}/${id}`;
    return this.verified(
      (await this.get(path, z.object({ auth_chain: pduList }), { maxBytes: MAX_PARTIAL_BYTES })).auth_chain,
    );
  }

  stateIds(before: string): Promise<{ pdu_ids: string[]; auth_chain_ids: string[] }> {
    const schema = z.object({ pdu_ids: eventIds, auth_chain_ids: eventIds });
    const options = { maxBytes: MAX_PARTIAL_BYTES, timeoutMs: 4 * TIMEOUT_MS, query: { event_id: before } };
    return this.get(federationPath`/state_ids/${this.head.roomId}`, schema, options);
  }

  /** The state before an event, and its auth chain, in one list. */
  async stateEvents(before: string): Promise<BuiltEvent[]> {
    const schema = z.object({ pdus: pduList, auth_chain: pduList });
    const options = { ...Whole_STATE, query: { event_id: before } };
    const answer = await this.get(federationPath`/state/${this.head.roomId}`, schema, options);
    return this.verified([...answer.auth_chain, ...answer.pdus]);
  }

  nearest(timestamp: number, direction: Direction): Promise<Omit<DatedEvent, 'position'>> {
    const schema = z.object({ event_id: eventId, origin_server_ts: z.int() });
    const query = { ts: String(timestamp), dir: direction === 'forward' ? 'f' : 'b' };
    return this.get(federationPath`/timestamp_to_event/${this.head.roomId}`, schema, { query });
  }

  async verified(inputs: readonly JsonValue[]): Promise<BuiltEvent[]> {
    const results = await this.verifier.verify(this.head.version, inputs);
    return results.flatMap((result) => (result.valid && result.roomId === this.head.roomId ? result : []));
  }

  private get<Answer>(
    path: string,
    schema: z.ZodType<Answer>,
    options: Partial<FederationRequest> = {},
  ): Promise<Answer> {
    const request = {
      method: 'GET',
      timeoutMs: TIMEOUT_MS,
      hasEvents: true,
      ...options,
      path: FEDERATION_V1 + path,
      schema,
    } as const;
    return this.client.request(this.server, request);
  }
}

@Injectable()
export class PeerRooms {
  constructor(
    private readonly client: FederationClient,
    private readonly verifier: EventVerifier,
  ) {}

  of(server: string, head: RoomHead): PeerRoom {
    return new PeerRoom(server, head, this.client, this.verifier);
  }
}
