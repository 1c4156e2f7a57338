import { mapGradually, yieldIfDue } from '@ganglion/platform';
import type { BuiltEvent } from '@ganglion/protocol';
import { authorisersOf, GraphStore, inCausalOrder, type GraphEvent, type RoomHead } from '@ganglion/rooms';
import { Allowances, type Allowance } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { faultByAuthEvents } from '../state/judgement.ts';
import { OUTLIERS, storedBytesOf } from './allowances.ts';
import { EarlyRedactions } from './redactions.ts';

/** State events that come without their place in the graph: as part of a state, or of an auth chain. */
@Injectable()
export class Outliers {
  constructor(
    private readonly store: GraphStore,
    private readonly early: EarlyRedactions,
    private readonly allowances: Allowances,
  ) {}

  /**
   * Judges verified events by their auth events, and stores them. Gives all that are now known, of these and of what
   * they cite. One whose auth chain has a backward extremity is left out, so every stored event's chain is whole.
   * Throws a 429, and stores none, if the server that gave them has used its allowance.
   */
  async admit(
    head: RoomHead,
    server: string,
    given: readonly BuiltEvent[],
    allowance: Allowance = OUTLIERS,
  ): Promise<Map<string, GraphEvent>> {
    const { roomId, version } = head;
    const events = given.filter((event) => event.roomId === roomId && event.pdu.state_key !== undefined);
    // Reading them means a parse for a dense event, so it is done once.
    const cited = new Map(
      await mapGradually(events, (event) => [event.eventId, authorisersOf(version, event)] as const),
    );
    const citedBy = ({ eventId }: BuiltEvent): string[] => cited.get(eventId) ?? [];
    const known = await this.store.load([...cited].flat(2));
    const fresh = events.filter(({ eventId }) => !known.has(eventId));
    const admitted: GraphEvent[] = [];
    for (const event of await this.early.applyTo(head, await inCausalOrder(fresh, citedBy))) {
      await yieldIfDue();
      if (!citedBy(event).every((eventId) => known.has(eventId))) continue;
      const fault = faultByAuthEvents(version, event, (eventId) => known.get(eventId));
      const outlier = { ...event, standing: fault ? 'rejected_outlier' : 'outlier', stateBefore: undefined } as const;
      known.set(event.eventId, outlier);
      admitted.push(outlier);
    }
    await this.allowances.spend(allowance, server, storedBytesOf(admitted));
    await this.store.addOutliers(roomId, admitted);
    return known;
  }
}
