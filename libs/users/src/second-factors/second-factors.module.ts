import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.ts';
import { FactorChanges } from './factor-changes.ts';
import { FactorChecks } from './factor-checks.ts';
import { PasskeyChallenges } from './passkey-challenges.ts';
import { Passkeys } from './passkeys.ts';
import { RecoveryCodes } from './recovery-codes.ts';
import { Totp } from './totp.ts';

const shared = [FactorChanges, Passkeys, RecoveryCodes, Totp];

@Module({ imports: [AccountsModule], providers: [...shared, FactorChecks, PasskeyChallenges], exports: shared })
export class SecondFactorsModule {}
