import { RoomsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { FilterStore } from './filter-store.ts';
import { StateReader } from './state-reader.ts';
import { TimelineReader } from './timeline-reader.ts';

const providers = [AccessControl, FilterStore, StateReader, TimelineReader];

@Module({ imports: [RoomsModule], providers, exports: providers })
export class TimelineModule {}
