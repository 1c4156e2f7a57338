import { AccountDataModule } from '@ganglion/account-data';
import { ErasuresModule } from '@ganglion/accounts';
import { PushModule } from '@ganglion/push';
import { RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { CarryOver } from './carry-over.ts';
import { RoomUpgrades } from './room-upgrades.ts';

@Module({
  imports: [AccountDataModule, ErasuresModule, PushModule, RoomsModule, RoomWritingModule],
  providers: [CarryOver, RoomUpgrades],
  exports: [RoomUpgrades],
})
export class UpgradesModule {}
