import { RoomWritingModule } from '@ganglion/rooms';
import { AccountsModule, DeviceDetails, DevicesModule, ProfilesModule, SsoModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { AccountArea } from './area/account-area.ts';
import { DeactivationPageController } from './area/deactivation.controller.ts';
import { DevicesPageController } from './area/devices.controller.ts';
import { EmailPageController } from './area/email.controller.ts';
import { PasswordPageController } from './area/password.controller.ts';
import { ProfilePageController } from './area/profile.controller.ts';
import { ConfirmEmailController } from './email/confirm-email.controller.ts';
import { PageEmails } from './email/page-emails.ts';
import { RecoveryController } from './recovery.controller.ts';
import { SignInController } from './sign-in.controller.ts';
import { SignUpController } from './sign-up.controller.ts';
import { VisitsModule } from './visits.module.ts';

@Module({
  imports: [AccountsModule, DevicesModule, ProfilesModule, RoomWritingModule, SsoModule, VisitsModule],
  providers: [AccountArea, DeviceDetails, PageEmails],
  controllers: [
    ConfirmEmailController,
    DeactivationPageController,
    DevicesPageController,
    EmailPageController,
    PasswordPageController,
    ProfilePageController,
    RecoveryController,
    SignInController,
    SignUpController,
  ],
})
export class AccountPagesModule {}
