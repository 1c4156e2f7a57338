import { Housekeeping } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.ts';
import { Reauthentication } from '../accounts/auth/reauthentication.ts';
import { Deactivation } from '../accounts/deactivation.ts';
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
  ) {
    reauthentication.offer((userId, owesSecondFactor) => signOn.stageFor(userId, owesSecondFactor));
    reauthentication.offer((userId, owesSecondFactor) =>
      Promise.resolve(owesSecondFactor ? undefined : jwtLogin.stageFor(userId)),
    );
    deactivation.onDeactivate((userId) => identities.close(userId));
  }
}

@Module({ imports: [SsoModule] })
export class SsoHousekeepingModule {
  constructor(housekeeping: Housekeeping, steps: Steps) {
    housekeeping.add('expire-sign-ons', () => steps.deleteExpired());
  }
}
