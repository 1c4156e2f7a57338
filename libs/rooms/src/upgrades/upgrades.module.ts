import { AccountDataModule, ErasuresModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { RoomsModule, RoomWritingModule } from '../rooms.module.ts';
import { CarryOver } from './carry-over.ts';
import { RoomUpgrades } from './room-upgrades.ts';

@Module({
  imports: [AccountDataModule, ErasuresModule, RoomsModule, RoomWritingModule],
  providers: [CarryOver, RoomUpgrades],
  exports: [CarryOver, RoomUpgrades],
})
export class UpgradesModule {}
