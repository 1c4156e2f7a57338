import { AccountsModule, SecondFactorsModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { VisitsModule } from '../visits.module.ts';
import { EnrolmentController } from './enrolment.controller.ts';
import { ManagementController } from './management.controller.ts';
import { PasskeySignInController } from './passkey-sign-in.controller.ts';
import { SecondStepController } from './second-step.controller.ts';

@Module({
  imports: [AccountsModule, SecondFactorsModule, VisitsModule],
  controllers: [EnrolmentController, ManagementController, PasskeySignInController, SecondStepController],
})
export class SecondFactorPagesModule {}
