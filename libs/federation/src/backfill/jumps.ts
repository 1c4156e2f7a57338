import { FederationError } from '@ganglion/peers';
import { MAX_DEPTH, type BuiltEvent } from '@ganglion/protocol';
import {
  BackwardExtremities,
  GraphStore,
  isSettled,
  POSITIONS_PER_DEPTH,
  Residence,
  RoomGaps,
  SPARE_POSITIONS,
  type BackwardExtremity,
  type Direction,
} from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { PeerRooms } from '../fetching/peer-room.ts';
import { Backfill, BACKFILL_LIMIT, floorUnder, MAX_SERVERS } from './backfill.ts';

/** Brings the event that is nearest to a time into the timeline, however far back in a gap it lies. */
@Injectable()
export class Jumps {
  constructor(
    private readonly peers: PeerRooms,
    private readonly store: GraphStore,
    private readonly backwardExtremities: BackwardExtremities,
    private readonly gaps: RoomGaps,
    private readonly backfill: Backfill,
    private readonly residence: Residence,
  ) {}

  async to(roomId: string, timestamp: number, direction: Direction): Promise<void> {
    const head = await this.residence.require(roomId);
    for (const server of (await this.residence.peers(roomId)).slice(0, MAX_SERVERS)) {
      try {
        const peer = this.peers.of(server, head);
        const { event_id: eventId } = await peer.nearest(timestamp, direction);
        if (await this.has(eventId)) return;
        const event = await peer.event(eventId);
        if (event === undefined) continue;
        await this.bring(server, event);
        return;
      } catch (error) {
        if (!(error instanceof FederationError)) throw error;
      }
    }
  }

  private async bring(server: string, { roomId, eventId, pdu }: BuiltEvent): Promise<void> {
    const extremityAbove = async (): Promise<BackwardExtremity | undefined> =>
      (await this.backwardExtremities.of(roomId))
        .filter(({ depth }) => depth >= pdu.depth)
        .sort((a, b) => a.depth - b.depth)[0];
    let extremity = await extremityAbove();
    if (extremity && extremity.depth - pdu.depth < BACKFILL_LIMIT) {
      await this.backfill.fill(roomId, extremity, [server]);
      extremity = (await this.has(eventId)) ? undefined : await extremityAbove();
    }
    // At its limit, depth does not tell how far back the event lies.
    if (extremity === undefined || pdu.depth === MAX_DEPTH) return;
    // An island: a new backward extremity further down the same gap, which the one above will reach if someone pages
    // that far.
    const highest = extremity.position - (extremity.depth - pdu.depth + 1) * POSITIONS_PER_DEPTH;
    const free = highest - floorUnder(await this.gaps.of(roomId), extremity.position);
    if (free <= 0) return;
    const position = highest - Math.min(SPARE_POSITIONS, Math.floor(free / 2));
    await this.backfill.fill(roomId, { ...extremity, position, depth: pdu.depth, missing: [eventId] }, [server]);
  }

  private async has(eventId: string): Promise<boolean> {
    return isSettled((await this.store.load([eventId])).get(eventId));
  }
}
