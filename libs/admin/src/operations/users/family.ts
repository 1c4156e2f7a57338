import { PushModule } from '@ganglion/notifications';
import { RoomsModule, RoomWritingModule } from '@ganglion/rooms';
import { AccountsModule, DevicesModule, FactorChangesModule } from '@ganglion/users';
import { AdminRoomModule } from '../../admin-room/admin-room.ts';
import { LifecycleModule } from '../../deactivation/lifecycle.module.ts';
import { family } from '../../execution/family.ts';
import { TargetsModule } from '../targets.ts';
import * as accounts from './accounts.ts';
import * as activity from './activity.ts';
import * as emails from './emails.ts';
import { Redactions } from './redactions.ts';
import { Redactors } from './redactors.ts';
import * as secondFactors from './second-factors.ts';
import { UserList } from './user-list.ts';

export const USERS = family({
  name: 'users',
  help: 'accounts, their restrictions and their devices',
  imports: [
    AccountsModule,
    AdminRoomModule,
    DevicesModule,
    FactorChangesModule,
    LifecycleModule,
    PushModule,
    RoomsModule,
    RoomWritingModule,
    TargetsModule,
  ],
  providers: [Redactions, Redactors, UserList],
  operations: [
    ...Object.values(accounts),
    ...Object.values(emails),
    ...Object.values(secondFactors),
    ...Object.values(activity),
  ],
});
