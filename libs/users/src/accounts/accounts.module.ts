import { Housekeeping } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { Allowances, AllowancesModule } from '../allowances/allowances.ts';
import { AppServicesModule } from '../appservices/appservices.module.ts';
import { DevicesModule } from '../devices/devices.module.ts';
import { SecondFactors } from '../second-factors/second-factors.ts';
import { AccountCapabilities } from './account-capabilities.ts';
import { AccountChanges } from './account-changes.ts';
import { AccountStore } from './account-store.ts';
import { AuthRequests } from './auth/auth-requests.ts';
import { AuthSessions } from './auth/auth-sessions.ts';
import { FallbackStages } from './auth/fallback-stages.ts';
import { InteractiveAuth } from './auth/interactive-auth.ts';
import { LoginTokens } from './auth/login-tokens.ts';
import { PasswordChanges } from './auth/password-changes.ts';
import { PasswordLogin } from './auth/password-login.ts';
import { Passwords } from './auth/passwords.ts';
import { Reauthentication } from './auth/reauthentication.ts';
import { ServiceLogin } from './auth/service-login.ts';
import { BrowserSessions } from './browsers/browser-sessions.ts';
import { Deactivation } from './deactivation.ts';
import { EmailAddresses } from './email/email-addresses.ts';
import { EmailValidations } from './email/email-validations.ts';
import { Mailer } from './email/mailer.ts';
import { RegistrationPolicy } from './registration/registration-policy.ts';
import { RegistrationTokens } from './registration/registration-tokens.ts';
import { Registration } from './registration/registration.ts';
import { SharedSecretRegistration } from './registration/shared-secret-registration.ts';
import { ServerAdmins } from './server-admins.ts';
import { ShortLivedTokens } from './short-lived-tokens.ts';

const shared = [
  AccountCapabilities,
  AccountChanges,
  AccountStore,
  AuthRequests,
  AuthSessions,
  BrowserSessions,
  Deactivation,
  EmailAddresses,
  EmailValidations,
  FallbackStages,
  LoginTokens,
  PasswordChanges,
  PasswordLogin,
  Reauthentication,
  Registration,
  RegistrationPolicy,
  RegistrationTokens,
  SecondFactors,
  ServerAdmins,
  ServiceLogin,
  SharedSecretRegistration,
  ShortLivedTokens,
];

@Module({
  imports: [AppServicesModule, DevicesModule],
  providers: [...shared, InteractiveAuth, Mailer, Passwords],
  exports: shared,
})
export class AccountsModule {}

@Module({ imports: [AccountsModule, AllowancesModule] })
export class AccountHousekeepingModule {
  constructor(
    housekeeping: Housekeeping,
    authSessions: AuthSessions,
    browserSessions: BrowserSessions,
    tokens: ShortLivedTokens,
    validations: EmailValidations,
    deactivation: Deactivation,
    allowances: Allowances,
  ) {
    housekeeping.add('expire-allowances', () => allowances.deleteExpired());
    housekeeping.add('expire-auth-sessions', () => authSessions.deleteExpired());
    housekeeping.add('expire-browser-sessions', () => browserSessions.deleteExpired());
    housekeeping.add('expire-short-lived-tokens', () => tokens.deleteExpired());
    housekeeping.add('expire-email-validations', () => validations.deleteExpired());
    housekeeping.add('finish-deactivations', () => deactivation.finishPending());
  }
}
