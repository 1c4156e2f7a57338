import { PeersModule } from '@ganglion/peers';
import { Database, Housekeeping } from '@ganglion/platform';
import { RoomsModule } from '@ganglion/rooms';
import { AllowancesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { KeyBackups } from './backups/key-backups.ts';
import { RoomKeys } from './backups/room-keys.ts';
import { deleteDeviceLeftovers } from './device-leftovers.ts';
import { KeyErasure } from './key-erasure.ts';
import { CrossSigning } from './keys/cross-signing.ts';
import { DeviceKeys } from './keys/device-keys.ts';
import { KeyClaims } from './keys/key-claims.ts';
import { KeyCounts } from './keys/key-counts.ts';
import { KeyQueries } from './keys/key-queries.ts';
import { KeyStore } from './keys/key-store.ts';
import { Signatures } from './keys/signatures.ts';
import { SignedUsers } from './keys/signed-users.ts';
import { DeviceLists } from './publishing/device-lists.ts';
import { DeviceListCache } from './remote/device-list-cache.ts';
import { RemoteClaims } from './remote/remote-claims.ts';
import { RemoteDeviceUpdates } from './remote/remote-device-updates.ts';
import { RemoteKeys } from './remote/remote-keys.ts';

/** What sync reads. */
@Module({ providers: [KeyCounts, SignedUsers], exports: [KeyCounts, SignedUsers] })
export class KeyCountsModule {}

const exchange = [DeviceListCache, DeviceLists, KeyClaims, KeyQueries, KeyStore, RemoteDeviceUpdates, RemoteKeys];

/** What clients and other servers both use. */
@Module({ imports: [PeersModule, RoomsModule], providers: [RemoteClaims, ...exchange], exports: exchange })
export class KeyExchangeModule {}

const services = [CrossSigning, DeviceKeys, KeyBackups, KeyErasure, RoomKeys, Signatures];
const imports = [KeyCountsModule, KeyExchangeModule];

@Module({ imports: [AllowancesModule, ...imports], providers: services, exports: [...imports, ...services] })
export class E2eeModule {}

@Module({ imports: [KeyExchangeModule], providers: [KeyBackups] })
export class KeyHousekeepingModule {
  constructor(
    housekeeping: Housekeeping,
    claims: KeyClaims,
    remoteLists: DeviceListCache,
    backups: KeyBackups,
    db: Database,
  ) {
    housekeeping.add('forget-claimed-keys', () => claims.forgetOld());
    housekeeping.add('forget-remote-devices', () => remoteLists.deleteUnshared());
    housekeeping.add('finish-backup-deletions', () => backups.finishDeletions());
    housekeeping.add('delete-device-leftovers', () => deleteDeviceLeftovers(db));
  }
}
