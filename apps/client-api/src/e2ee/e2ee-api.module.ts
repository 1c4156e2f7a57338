import { E2eeModule } from '@ganglion/e2ee';
import { Module } from '@nestjs/common';
import { BackupKeysController } from './backup-keys.controller.ts';
import { BackupVersionsController } from './backup-versions.controller.ts';
import { KeysController } from './keys.controller.ts';

@Module({
  imports: [E2eeModule],
  controllers: [BackupKeysController, BackupVersionsController, KeysController],
})
export class E2eeApiModule {}
