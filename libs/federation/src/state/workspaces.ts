import { CurrentState, GraphStore, RoomHeads, StateRows } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { Workspace } from './workspace.ts';

@Injectable()
export class Workspaces {
  constructor(
    private readonly heads: RoomHeads,
    private readonly store: GraphStore,
    private readonly rows: StateRows,
    private readonly state: CurrentState,
  ) {}

  /** On the room as it now stands. */
  async open(roomId: string): Promise<Workspace> {
    return new Workspace(await this.heads.require(roomId), this.store, this.rows, this.state);
  }
}
