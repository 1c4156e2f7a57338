import { CurrentState, RoomHeads } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { GraphStore } from '../store/graph-store.ts';
import { StateRows } from '../store/state-rows.ts';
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
