import { AccountsModule } from '@ganglion/accounts';
import { DevicesModule } from '@ganglion/devices';
import { Module } from '@nestjs/common';
import { LoginController } from './login.controller.ts';
import { RegistrationController } from './registration.controller.ts';

@Module({ imports: [AccountsModule, DevicesModule], controllers: [LoginController, RegistrationController] })
export class AccountsApiModule {}
