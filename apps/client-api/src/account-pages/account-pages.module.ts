import { AccountsModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { SignInController } from './sign-in.controller.ts';
import { VisitsModule } from './visits.module.ts';

@Module({ imports: [AccountsModule, VisitsModule], controllers: [SignInController] })
export class AccountPagesModule {}
