import { AccountsModule, DevicesModule, SsoModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { VisitsModule } from '../account-pages/visits.module.ts';
import { AccountController } from './account.controller.ts';
import { SharedSecretController } from './admin/shared-secret.controller.ts';
import { WhoisController } from './admin/whois.controller.ts';
import { DevicesController } from './devices.controller.ts';
import { LoginController } from './login.controller.ts';
import { Logins } from './logins.ts';
import { OpenIdController } from './openid.controller.ts';
import { AuthFallbackController } from './pages/auth-fallback.controller.ts';
import { EmailLinkController } from './pages/email-link.controller.ts';
import { LoginFallbackController } from './pages/login-fallback.controller.ts';
import { SsoController } from './pages/sso.controller.ts';
import { RegistrationController } from './registration.controller.ts';
import { ThreepidsController } from './threepids.controller.ts';

@Module({
  imports: [AccountsModule, DevicesModule, SsoModule, VisitsModule],
  providers: [Logins],
  controllers: [
    AccountController,
    AuthFallbackController,
    DevicesController,
    EmailLinkController,
    LoginController,
    LoginFallbackController,
    OpenIdController,
    RegistrationController,
    SharedSecretController,
    SsoController,
    ThreepidsController,
    WhoisController,
  ],
})
export class AccountsApiModule {}
