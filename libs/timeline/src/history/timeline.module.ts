import { RoomsModule } from '@ganglion/rooms';
import { AccountDataModule, ErasuresModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { Bundles } from './bundles.ts';
import { FilterStore } from './filter-store.ts';
import { GapReader } from './gap-reader.ts';
import { Presenter } from './presenter.ts';
import { RelationReader } from './relation-reader.ts';
import { RoomSnapshots } from './room-snapshots.ts';
import { StateReader } from './state-reader.ts';
import { SynapseTokens } from './synapse-tokens.ts';
import { TimelineReader } from './timeline-reader.ts';
import { VisibleEvents } from './visible-events.ts';

const readers = [RelationReader, RoomSnapshots, StateReader, TimelineReader];
const exported = [AccessControl, Bundles, FilterStore, Presenter, SynapseTokens, VisibleEvents, ...readers];

@Module({
  imports: [AccountDataModule, ErasuresModule, RoomsModule],
  providers: [GapReader, ...exported],
  exports: exported,
})
export class TimelineModule {}
