import { AccountsModule, OAuthModule, SsoModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { VisitsModule } from '../account-pages/visits.module.ts';
import { ConsentController } from './consent.controller.ts';
import { CrossSigningResetController } from './cross-signing-reset.controller.ts';
import { DeviceCodeController } from './device-code.controller.ts';
import { EndpointsController } from './endpoints.controller.ts';
import { Grantors } from './grantors.ts';
import { LegacyClientsController } from './legacy-clients.controller.ts';
import { MetadataController } from './metadata.controller.ts';
import { UpstreamController } from './upstream.controller.ts';

@Module({
  imports: [AccountsModule, OAuthModule, SsoModule, VisitsModule],
  providers: [Grantors],
  controllers: [
    ConsentController,
    CrossSigningResetController,
    DeviceCodeController,
    EndpointsController,
    LegacyClientsController,
    MetadataController,
    UpstreamController,
  ],
})
export class OAuthApiModule {}
