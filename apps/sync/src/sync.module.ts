import { SyncingModule } from '@ganglion/sync';
import { TimelineModule } from '@ganglion/timeline';
import { Module } from '@nestjs/common';
import { EventsController } from './events.controller.ts';
import { SlidingSyncController } from './sliding-sync.controller.ts';
import { SyncController } from './sync.controller.ts';

@Module({
  imports: [SyncingModule, TimelineModule],
  controllers: [EventsController, SlidingSyncController, SyncController],
})
export class SyncModule {}
