import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AppServicesModule } from '../appservices/appservices.module.ts';
import { AccessGuard } from './access.guard.ts';
import { AccountRestrictions } from './account-restrictions.ts';
import { Authenticator } from './authenticator.ts';
import { CallerIdentities } from './caller-identities.ts';
import { DeviceRemoval } from './device-removal.ts';
import { DeviceStore } from './device-store.ts';
import { LastSeen } from './last-seen.ts';
import { RouteLimits } from './route-limits.ts';
import { Sessions } from './sessions.ts';
import { Transactions } from './transactions.ts';

@Module({
  imports: [AppServicesModule],
  providers: [
    Authenticator,
    CallerIdentities,
    DeviceRemoval,
    DeviceStore,
    LastSeen,
    RouteLimits,
    Sessions,
    AccountRestrictions,
    Transactions,
    { provide: APP_GUARD, useClass: AccessGuard },
  ],
  exports: [Authenticator, DeviceRemoval, DeviceStore, LastSeen, Sessions, AccountRestrictions, Transactions],
})
export class DevicesModule {}
