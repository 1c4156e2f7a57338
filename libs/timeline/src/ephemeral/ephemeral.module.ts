import { RoomsModule } from '@ganglion/rooms';
import { AllowancesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { EphemeralFollower } from './ephemeral-follower.ts';
import { EphemeralStore } from './ephemeral-store.ts';
import { PresenceTopic } from './presence-topic.ts';
import { Presence } from './presence.ts';
import { RemoteActivity } from './remote-activity.ts';
import { Typing } from './typing.ts';

const providers = [EphemeralStore, Presence, PresenceTopic, RemoteActivity, Typing];

@Module({ imports: [AllowancesModule, RoomsModule], providers, exports: providers })
export class EphemeralModule {}

@Module({ imports: [EphemeralModule], providers: [EphemeralFollower], exports: [EphemeralFollower] })
export class EphemeralFollowerModule {}
