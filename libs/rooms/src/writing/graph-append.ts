import { setTimeout as delay } from 'node:timers/promises';
import { LogFollower, LogWriter, mapGradually, randomString, type WriteResult } from '@ganglion/platform';
import { MAX_PREV_EVENTS, type RoomVersion } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { RoomHead } from '../views/room-heads.ts';
import { eventArgument, newMembership, recordOf, stateArgument, type EventArgument } from './event-arguments.ts';
import { BACKFILL, UPDATE_GRAPH, type Conflict } from './functions.ts';
import type { BackfilledEvents, GraphUpdate, GraphWrite } from './graph-update.ts';
import { HELD_RETRY_MS, HOLD_MS } from './room-append.ts';

/** A state delta of more entries holds the log's lock for over 30 ms. */
const LARGE_DELTA = 1000;
/** So large deltas get a quarter of the lock's time at most. */
const PAUSE_FACTOR = 3;
/** A write may have been slow only because PostgreSQL was. */
const MAX_PAUSE_MS = 10_000;

/** The head of a room that this server has not heard of. */
export function emptyHead(roomId: string, version: RoomVersion): RoomHead {
  return { roomId, version, position: 0, statePosition: 0, extremities: [] };
}

function graphArgument(version: RoomVersion, event: GraphWrite, now: number): EventArgument {
  return { ...eventArgument(version, event, now), standing: event.standing, ...event.stateBefore };
}

/** Commits what other servers have added to a room. Each method gives false if the room has moved on meanwhile. */
@Injectable()
export class GraphAppend {
  private readonly writer = randomString(12);
  /** Resolves when the next large delta may be written. */
  private nextTurn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly log: LogWriter,
    private readonly follower: LogFollower,
  ) {}

  /** A conflict reserves the room's next append for `holdMs`, in which the caller is to make the update again. */
  async update(head: RoomHead, update: GraphUpdate, holdMs: number = HOLD_MS): Promise<boolean> {
    const { roomId, version, statePosition } = head;
    const { shown = [], hidden = [], changes, gap, dropped, added = [], stripped } = update;
    const now = Date.now();
    const announced =
      changes &&
      (await mapGradually(changes, ({ key, from, to }) => ({
        type: key[0],
        stateKey: key[1],
        membership: newMembership(key, to, from),
      })));
    // Messages on the current state may fork from our own, as those of two replicas do.
    const mayFork = !changes && shown.every(({ pdu, redacts }) => (redacts?.pdu ?? pdu).state_key === undefined);
    const args = {
      roomId,
      version: version.id,
      position: mayFork ? undefined : head.position,
      statePosition,
      shown: shown.map((event) => graphArgument(version, event, now)),
      hidden: hidden.map((event) => graphArgument(version, event, now)),
      changes: changes && (await mapGradually(changes, ({ key, from, to }) => stateArgument(key, to, from))),
      gap,
      dropped,
      added,
      maxExtremities: MAX_PREV_EVENTS,
      stripped: stripped && { eventId: stripped.eventId, json: JSON.stringify(stripped.events) },
      writer: this.writer,
      holdMs: Math.ceil(holdMs),
    };
    const records = shown.map((event) => recordOf(event, now));
    const write = (): Promise<WriteResult<Conflict>> => this.log.write(UPDATE_GRAPH, args, announced, records);
    return this.catchUp(await ((changes?.length ?? 0) > LARGE_DELTA ? this.inTurn(write) : write()));
  }

  async fill({ roomId, version }: RoomHead, filling: BackfilledEvents): Promise<boolean> {
    const { from, missingCount, events, spans, next } = filling;
    const now = Date.now();
    const changes = events.flatMap(({ redacts }) =>
      redacts?.pdu.state_key === undefined ? [] : { type: redacts.pdu.type, stateKey: redacts.pdu.state_key },
    );
    const args = {
      roomId,
      from,
      missingCount,
      events: events.map((event) => ({ ...graphArgument(version, event, now), position: event.position })),
      spans: spans.map((span) => ({ ...span, audience: JSON.stringify(span.audience) })),
      next,
    };
    return this.catchUp(await this.log.write(BACKFILL, args, changes));
  }

  /** A delta cannot be split, or readers would see a state that never was. So other writers get the time between two. */
  private async inTurn<Result>(write: () => Promise<Result>): Promise<Result> {
    const turn = this.nextTurn;
    const { promise, resolve } = Promise.withResolvers();
    this.nextTurn = promise;
    await turn;
    const began = performance.now();
    try {
      return await write();
    } finally {
      setTimeout(resolve, Math.min(PAUSE_FACTOR * (performance.now() - began), MAX_PAUSE_MS)).unref();
    }
  }

  /** Either way, this process has caught up with the room when it resolves. */
  private async catchUp(result: WriteResult<Conflict>): Promise<boolean> {
    if (!result.committed && result.refusal.reason === 'held') await delay(HELD_RETRY_MS);
    await this.follower.reach(result.committed ? result.last : result.refusal.position);
    return result.committed;
  }
}
