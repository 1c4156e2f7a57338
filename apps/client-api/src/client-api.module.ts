import { ToDeviceSender } from '@ganglion/encryption';
import { PeersModule } from '@ganglion/peers';
import { DelayedEventsModule } from '@ganglion/rooms';
import { AccountsModule, AllowancesModule, DevicesModule, RendezvousModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { AccountPagesModule } from './account-pages/account-pages.module.ts';
import { SecondFactorPagesModule } from './account-pages/second-factors/second-factor-pages.module.ts';
import { AccountsApiModule } from './accounts/accounts-api.module.ts';
import { AdminApiModule } from './admin/admin-api.module.ts';
import { AppServicesApiModule } from './appservices/appservices-api.module.ts';
import { CallsApiModule } from './calls/calls-api.module.ts';
import { DiscoveryApiModule } from './discovery/discovery-api.module.ts';
import { E2eeApiModule } from './e2ee/e2ee-api.module.ts';
import { OAuthApiModule } from './oauth/oauth-api.module.ts';
import { PagesModule } from './pages/pages.module.ts';
import { RendezvousController } from './rendezvous.controller.ts';
import { RoomsApiModule } from './rooms/rooms-api.module.ts';
import { ServerController } from './server/server.controller.ts';
import { WellKnownController } from './server/well-known.controller.ts';
import { ToDeviceController } from './to-device.controller.ts';
import { UserApiModule } from './user/user-api.module.ts';

@Module({
  imports: [
    AccountPagesModule,
    SecondFactorPagesModule,
    AccountsApiModule,
    AccountsModule,
    AdminApiModule,
    AllowancesModule,
    AppServicesApiModule,
    CallsApiModule,
    DelayedEventsModule,
    DevicesModule,
    DiscoveryApiModule,
    E2eeApiModule,
    OAuthApiModule,
    PagesModule,
    PeersModule,
    RendezvousModule,
    RoomsApiModule,
    UserApiModule,
  ],
  providers: [ToDeviceSender],
  controllers: [RendezvousController, ServerController, ToDeviceController, WellKnownController],
})
export class ClientApiModule {}
