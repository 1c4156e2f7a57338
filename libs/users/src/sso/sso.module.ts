import { Housekeeping } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.ts';
import { Reauthentication } from '../accounts/auth/reauthentication.ts';
import { Deactivation } from '../accounts/deactivation.ts';
import { SecondFactors } from '../second-factors/second-factors.ts';
import { AccountMatcher } from './account-matcher.ts';
import { Connections } from './connections.ts';
import { Identities } from './identities.ts';
import { JwtLogin } from './jwt-login.ts';
import { ProviderClient } from './provider-client.ts';
import { Providers } from './providers.ts';
import { SignOn } from './sign-on.ts';
import { Steps } from './steps.ts';

const shared = [Identities, JwtLogin, ProviderClient, Providers, SignOn, Steps];

@Module({ imports: [AccountsModule], providers: [...shared, AccountMatcher, Connections], exports: shared })
export class SsoModule {
  constructor(
    deactivation: Deactivation,
    identities: Identities,
    reauthentication: Reauthentication,
    signOn: SignOn,
    jwtLogin: JwtLogin,
    secondFactors: SecondFactors,
  ) {
    reauthentication.offer((userId) => signOn.stageFor(userId));
    reauthentication.offer(async (userId) => {
      const stage = jwtLogin.stageFor(userId);
      return stage && (await secondFactors.owedBy(userId)) === 'nothing' ? stage : undefined;
    });
    deactivation.onDeactivate((userId) => identities.close(userId));
  }
}

@Module({ imports: [SsoModule] })
export class SsoHousekeepingModule {
  constructor(housekeeping: Housekeeping, steps: Steps) {
    housekeeping.add('expire-sign-ons', () => steps.deleteExpired());
  }
}
