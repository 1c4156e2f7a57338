import { LogWriter, PostpaidLimits, randomString, ServerIdentity, type WriteResult } from '@ganglion/platform';
import { MAX_PREV_EVENTS, type RoomVersion } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { RoomHead } from '../views/room-heads.ts';
import { eventArgument, recordOf } from './event-arguments.ts';
import type { NewEvent } from './event-chain.ts';
import { APPEND_EVENTS, type ChainBase, type ChainRefusal, type Conflict, type Duplicates } from './functions.ts';

export interface NewRoom {
  readonly roomId: string;
  readonly version: RoomVersion;
  readonly published: boolean;
  readonly alias: string | undefined;
}

/** Time enough to catch up and rebuild, and the longest that a frozen replica can stall one room. */
export const HOLD_MS = 250;
export const HELD_RETRY_MS = 2;

/** Commits a chain of events through `APPEND_EVENTS`: all of it, or nothing. */
@Injectable()
export class RoomAppend {
  private readonly writer = randomString(12);

  constructor(
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    private readonly limits: PostpaidLimits,
  ) {}

  async create(
    { roomId, version, published, alias }: NewRoom,
    events: readonly NewEvent[],
  ): Promise<WriteResult<ChainRefusal>> {
    return this.append(version, events, { roomId, create: { version: version.id, published, alias } });
  }

  /**
   * Succeeds only if the room's state is still that of `head`. Messages may fork; a change of state must follow
   * every extremity, so that no fork of ours needs resolving.
   * With `hold`, a conflict reserves the room's next append for this replica.
   */
  async extend(
    head: RoomHead,
    events: readonly NewEvent[],
    hold: boolean,
  ): Promise<WriteResult<Conflict | Duplicates>> {
    const isStateChange = events.some(({ pdu, redacts }) => (redacts?.pdu ?? pdu).state_key !== undefined);
    const result = await this.append(head.version, events, {
      roomId: head.roomId,
      position: head.position,
      statePosition: head.statePosition,
      prevEvents: head.extremities.map(({ eventId }) => eventId),
      mayLeave: isStateChange ? 0 : MAX_PREV_EVENTS - 1,
      writer: this.writer,
      holdMs: hold ? HOLD_MS : undefined,
    });
    if (result.committed) return result;
    const { refusal } = result;
    if (refusal.reason === 'alias_taken') throw new Error('Only a new room takes an alias');
    return { committed: false, refusal };
  }

  private async append(
    version: RoomVersion,
    events: readonly NewEvent[],
    base: ChainBase,
  ): Promise<WriteResult<ChainRefusal>> {
    const now = Date.now();
    const federates =
      events.some(({ pdu }) => pdu.type === 'm.room.member' && !this.identity.owns(pdu.state_key ?? '')) || undefined;
    const result = await this.log.write(
      APPEND_EVENTS,
      { ...base, federates, events: events.map((event) => eventArgument(version, event, now)) },
      events.map((event) => recordOf(event, now)),
    );
    if (result.committed)
      for (const { pdu, json } of events) this.limits.charge('event_bytes', pdu.sender, json.length);
    return result;
  }
}
