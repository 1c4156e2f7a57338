import { PeersModule } from '@ganglion/peers';
import { BackwardExtremities, GraphStore, RoomsModule, RoomWritingModule, StateRows, TaskStore } from '@ganglion/rooms';
import { AccountStore, AllowancesModule, ErasuresModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { Backfill } from './backfill/backfill.ts';
import { Jumps } from './backfill/jumps.ts';
import { PeerRooms } from './fetching/peer-room.ts';
import { PeerStates } from './fetching/peer-states.ts';
import { RemoteJoins } from './joining/remote-joins.ts';
import { Frontiers } from './receiving/frontiers.ts';
import { Intake } from './receiving/intake.ts';
import { Outliers } from './receiving/outliers.ts';
import { OutsideEvents } from './receiving/outside-events.ts';
import { ReceivedPdus } from './receiving/received-pdus.ts';
import { EarlyRedactions } from './receiving/redactions.ts';
import { Settlement } from './receiving/settlement.ts';
import { EventLists } from './serving/event-lists.ts';
import { GraphReader } from './serving/graph-reader.ts';
import { HostedHandshakes } from './serving/hosted-handshakes.ts';
import { ReceivedInvites } from './serving/received-invites.ts';
import { ServerVisibility } from './serving/server-visibility.ts';
import { StateResolver } from './state/state-resolver.ts';
import { Workspaces } from './state/workspaces.ts';
import { RoomLanes } from './tasks/room-lanes.ts';
import { TaskPerformer } from './tasks/task-performer.ts';

const answering = [GraphReader, HostedHandshakes, ReceivedInvites, ReceivedPdus];

/** For the receiver: it answers other servers, and leaves every change of a room's graph to the resolver. */
@Module({
  imports: [AllowancesModule, ErasuresModule, PeersModule, RoomsModule, RoomWritingModule],
  providers: [AccountStore, EventLists, GraphStore, ServerVisibility, StateRows, ...answering],
  exports: answering,
})
export class GraphServingModule {}

const stores = [GraphStore, BackwardExtremities, StateRows, TaskStore];
const judging = [EarlyRedactions, Frontiers, Intake, Outliers, OutsideEvents, Settlement, StateResolver, Workspaces];
const fetching = [Backfill, Jumps, PeerRooms, PeerStates, RemoteJoins];

/** For the resolver. A process that has it takes rooms' tasks. */
@Module({
  imports: [AllowancesModule, PeersModule, RoomsModule, RoomWritingModule],
  providers: [TaskPerformer, RoomLanes, ...stores, ...judging, ...fetching],
})
export class GraphResolvingModule {}
