import { yieldIfDue } from '@ganglion/platform';
import { MAX_PREV_EVENTS, prevEventIds, type RoomEvent } from '@ganglion/protocol';
import type { State, Workspace } from '../state/workspace.ts';

/** How far back a run of soft-failed and rejected events is followed. */
export const MAX_HIDDEN_GENERATIONS = 100;

/** A room's forward extremities, as accepted events move them. Oldest first. */
export class Extremities {
  readonly ids: Set<string>;

  constructor(private readonly workspace: Workspace) {
    this.ids = new Set(workspace.head.extremities.map(({ eventId }) => eventId));
  }

  async states(): Promise<State[]> {
    const states: State[] = [];
    for (const id of this.ids) states.push(await this.workspace.stateAfter(id));
    return states;
  }

  /** The event's own state must be known to the workspace. */
  async advance(event: RoomEvent): Promise<void> {
    // An event that is no extremity itself passes its parents on to its children.
    let generation = prevEventIds(event.pdu);
    for (let count = 0; generation.length > 0 && count < MAX_HIDDEN_GENERATIONS; count++) {
      const others = generation.filter((id) => !this.ids.delete(id));
      await this.workspace.load(others);
      const hidden = others
        .flatMap((id) => this.workspace.event(id) ?? [])
        .filter(({ standing }) => standing === 'soft_failed' || standing === 'rejected');
      generation = [...new Set(hidden.flatMap(({ pdu }) => prevEventIds(pdu)))];
    }
    this.ids.add(event.eventId);
    if (this.ids.size > MAX_PREV_EVENTS) this.ids.delete((await this.redundant()) ?? event.eventId);
  }

  /**
   * Our next event must be able to follow them all. The oldest whose state another has too can go at no cost. Failing
   * that the newcomer waits until some event follows it, so that no flood of forks can push a ban out of the state.
   */
  private async redundant(): Promise<string | undefined> {
    const states = await this.states();
    for (const [index, state] of states.entries()) {
      if (states.slice(index + 1).some((other) => this.workspace.isSame(state, other))) return [...this.ids][index];
      await yieldIfDue();
    }
    return undefined;
  }
}
