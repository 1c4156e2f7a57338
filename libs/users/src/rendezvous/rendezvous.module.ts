import { Housekeeping } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { RendezvousSessions } from './rendezvous-sessions.ts';

@Module({ providers: [RendezvousSessions], exports: [RendezvousSessions] })
export class RendezvousModule {}

@Module({ imports: [RendezvousModule] })
export class RendezvousHousekeepingModule {
  constructor(housekeeping: Housekeeping, sessions: RendezvousSessions) {
    housekeeping.add('expire-rendezvous-sessions', () => sessions.deleteExpired());
  }
}
