import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.ts';
import { FactorChangesModule } from './factor-changes.module.ts';
import { FactorChecks } from './factor-checks.ts';
import { PasskeyChallenges } from './passkey-challenges.ts';
import { Passkeys } from './passkeys.ts';
import { RecoveryCodes } from './recovery-codes.ts';
import { Totp } from './totp.ts';

const shared = [Passkeys, RecoveryCodes, Totp];

@Module({
  imports: [AccountsModule, FactorChangesModule],
  providers: [...shared, FactorChecks, PasskeyChallenges],
  exports: [...shared, FactorChangesModule],
})
export class SecondFactorsModule {}
