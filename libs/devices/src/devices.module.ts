import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AccessGuard } from './access.guard.ts';
import { Authenticator } from './authenticator.ts';
import { Sessions } from './sessions.ts';
import { Transactions } from './transactions.ts';

@Module({
  providers: [Authenticator, Sessions, Transactions, { provide: APP_GUARD, useClass: AccessGuard }],
  exports: [Authenticator, Sessions, Transactions],
})
export class DevicesModule {}
