import { AccountDataModule } from '@ganglion/account-data';
import { PushModule } from '@ganglion/push';
import { RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { CarryOver } from './carry-over.ts';
import { RoomUpgrades } from './room-upgrades.ts';

@Module({
  imports: [AccountDataModule, PushModule, RoomsModule, RoomWritingModule],
  providers: [CarryOver, RoomUpgrades],
  exports: [RoomUpgrades],
})
export class UpgradesModule {}
