import { Config, Housekeeping, Logger } from '@ganglion/platform';
import { RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { AdminRoomModule } from '../../admin-room/admin-room.ts';
import { family } from '../../execution/family.ts';
import { TargetsModule } from '../targets.ts';
import { Evacuations } from './evacuations.ts';
import * as inspection from './inspection.ts';
import * as listing from './listing.ts';
import { MessageRetention } from './message-retention.ts';
import * as moderation from './moderation.ts';
import { Purges } from './purges.ts';
import { RoomList } from './room-list.ts';

@Module({ providers: [MessageRetention, Purges], exports: [MessageRetention, Purges] })
class PurgesModule {}

export const ROOMS = family({
  name: 'rooms',
  help: 'inspect, list, ban and delete rooms',
  imports: [AdminRoomModule, PurgesModule, RoomsModule, RoomWritingModule, TargetsModule],
  providers: [Evacuations, RoomList],
  operations: [...Object.values(inspection), ...Object.values(listing), ...Object.values(moderation)],
});

@Module({ imports: [PurgesModule] })
export class MessageRetentionModule {
  constructor({ settings }: Config, housekeeping: Housekeeping, retention: MessageRetention, logger: Logger) {
    if (!settings.message_retention.enabled) return;
    housekeeping.add('message-retention', async () => {
      const expired = await retention.apply();
      if (expired.deleted_events > 0) logger.info(expired, 'Retention deleted messages');
    });
  }
}
