import { Housekeeping } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { KeyBackups } from './backups/key-backups.ts';
import { RoomKeys } from './backups/room-keys.ts';
import { KeyErasure } from './key-erasure.ts';
import { CrossSigning } from './keys/cross-signing.ts';
import { DeviceKeys } from './keys/device-keys.ts';
import { KeyClaims } from './keys/key-claims.ts';
import { KeyCounts } from './keys/key-counts.ts';
import { KeyQueries } from './keys/key-queries.ts';
import { KeyStore } from './keys/key-store.ts';
import { Signatures } from './keys/signatures.ts';
import { SignedUsers } from './keys/signed-users.ts';

/** What sync reads. */
@Module({ providers: [KeyCounts, SignedUsers], exports: [KeyCounts, SignedUsers] })
export class KeyCountsModule {}

const services = [CrossSigning, DeviceKeys, KeyBackups, KeyClaims, KeyErasure, KeyQueries, RoomKeys, Signatures];

@Module({ imports: [KeyCountsModule], providers: [KeyStore, ...services], exports: [KeyCountsModule, ...services] })
export class E2eeModule {
  constructor(housekeeping: Housekeeping, claims: KeyClaims) {
    housekeeping.add('forget-claimed-keys', () => claims.forgetOld());
  }
}
