import { Config, Housekeeping, Logger } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { AccountStore } from './account-store.ts';
import { InteractiveAuth } from './interactive-auth.ts';
import { PasswordLogin } from './password-login.ts';
import { Passwords } from './passwords.ts';
import { Registration } from './registration.ts';

@Module({
  providers: [AccountStore, InteractiveAuth, PasswordLogin, Passwords, Registration],
  exports: [AccountStore, PasswordLogin, Registration],
})
export class AccountsModule {
  constructor({ settings }: Config, logger: Logger, housekeeping: Housekeeping, interactiveAuth: InteractiveAuth) {
    housekeeping.add('expire-auth-sessions', () => interactiveAuth.deleteExpired());
    const hasToken = settings.registration_token !== undefined;
    if (settings.allow_registration && !hasToken) {
      logger.warn(
        'Registration is open: anyone who can reach this server can make an account. Set registration_token.',
      );
    } else if (hasToken && !settings.allow_registration) {
      logger.warn('registration_token has no effect until allow_registration is true.');
    }
  }
}
