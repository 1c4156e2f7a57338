import { EventVerifier } from '@ganglion/peers';
import { limitRefusalsIn, mapGradually, Metrics } from '@ganglion/platform';
import { isJsonObject, isRoomId, type JsonValue } from '@ganglion/protocol';
import { MemberCounts, RoomHeads, RoomTasks, ServerAcls, type RoomTask } from '@ganglion/rooms';
import { Allowances } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { NON_MEMBER_EVENTS } from './allowances.ts';

/** By event ID. */
export type PduResults = Record<string, { error?: string }>;

function roomIdOf(pdu: JsonValue): string {
  const roomId = isJsonObject(pdu) ? pdu['room_id'] : undefined;
  return typeof roomId === 'string' && isRoomId(roomId) ? roomId : '';
}

/** The receiver's part: the checks that need no state, and a durable place in the room's queue. */
@Injectable()
export class ReceivedPdus {
  private readonly outcomes: Counter;
  private readonly refusals: Counter;

  constructor(
    private readonly heads: RoomHeads,
    private readonly acls: ServerAcls,
    private readonly verifier: EventVerifier,
    private readonly tasks: RoomTasks,
    private readonly counts: MemberCounts,
    private readonly allowances: Allowances,
    metrics: Metrics,
  ) {
    this.outcomes = metrics.counter('received_events_total', 'Events from other servers, by outcome.', ['outcome']);
    this.refusals = limitRefusalsIn(metrics);
  }

  /** An event of an unknown room has no result, since its ID depends on the room's version. */
  async accept(origin: string, pdus: readonly JsonValue[]): Promise<PduResults> {
    const results = new Map<string, { error?: string }>();
    const tasks: { roomId: string; task: RoomTask }[] = [];
    const roomIds = await mapGradually(pdus, roomIdOf);
    await Promise.all(
      [...Map.groupBy(pdus, (_, index) => roomIds[index] ?? '')].map(async ([roomId, inputs]) => {
        const head = await this.heads.get(roomId);
        if (head === undefined) return;
        const isAllowed = (await this.acls.of(roomId))(origin);
        const isMember = await this.counts.hasServer(roomId, origin, head.position);
        const refusalOf = async (json: string): Promise<string | undefined> => {
          if (!isAllowed) return 'Your server is banned from this room.';
          if (isMember || (await this.allowances.trySpend(NON_MEMBER_EVENTS, origin, Buffer.byteLength(json))))
            return undefined;
          this.refusals.inc({ limit: NON_MEMBER_EVENTS.name });
          return 'Your server has sent too much to rooms that it is not in.';
        };
        for (const event of await this.verifier.verify(head.version, inputs)) {
          const error = event.valid ? await refusalOf(event.json) : event.reason;
          if (event.eventId !== undefined) results.set(event.eventId, { error });
          if (!event.valid || error !== undefined) continue;
          tasks.push({ roomId, task: { kind: 'receive', origin, eventId: event.eventId, json: event.json } });
        }
      }),
    );
    await this.tasks.add(tasks);
    this.outcomes.inc({ outcome: 'dropped' }, pdus.length - tasks.length);
    return Object.fromEntries(results);
  }
}
