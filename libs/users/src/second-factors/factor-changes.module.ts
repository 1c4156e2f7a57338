import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.ts';
import { FactorChanges } from './factor-changes.ts';

/** Apart from `SecondFactorsModule`, so that only `client-api` is built with the libraries for TOTP and WebAuthn. */
@Module({ imports: [AccountsModule], providers: [FactorChanges], exports: [FactorChanges] })
export class FactorChangesModule {}
