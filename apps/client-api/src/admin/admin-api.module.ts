import { OperationsModule } from '@ganglion/admin';
import { AccountsModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { UserActivityController } from './activity.controller.ts';
import { DestinationsController } from './destinations.controller.ts';
import { MediaController } from './media.controller.ts';
import { NoticesController } from './notices.controller.ts';
import { PurgesController } from './purges.controller.ts';
import { RegistrationTokensController } from './registration-tokens.controller.ts';
import { EventReportsController } from './reports.controller.ts';
import { RestrictionsController } from './restrictions.controller.ts';
import { RoomsController } from './rooms.controller.ts';
import { UserFactorsController } from './second-factors.controller.ts';
import { UsersController } from './users.controller.ts';
import { VersionController } from './version.controller.ts';

/** The operations that Synapse's admin API has too, under its routes and in its shapes. */
@Module({
  imports: [AccountsModule, OperationsModule],
  controllers: [
    DestinationsController,
    EventReportsController,
    MediaController,
    NoticesController,
    PurgesController,
    RegistrationTokensController,
    RoomsController,
    RestrictionsController,
    UserActivityController,
    UserFactorsController,
    UsersController,
    VersionController,
  ],
})
export class AdminApiModule {}
