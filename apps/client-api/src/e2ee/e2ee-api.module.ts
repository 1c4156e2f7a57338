import { E2eeModule } from '@ganglion/encryption';
import { AccountsModule, OAuthStoresModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { BackupKeysController } from './backup-keys.controller.ts';
import { BackupVersionsController } from './backup-versions.controller.ts';
import { CrossSigningController } from './cross-signing.controller.ts';
import { KeysController } from './keys.controller.ts';

@Module({
  imports: [AccountsModule, E2eeModule, OAuthStoresModule],
  controllers: [BackupKeysController, BackupVersionsController, CrossSigningController, KeysController],
})
export class E2eeApiModule {}
