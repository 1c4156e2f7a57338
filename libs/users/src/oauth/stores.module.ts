import { Housekeeping } from '@ganglion/platform';
import { Module } from '@nestjs/common';
import { OAuthClients } from './clients.ts';
import { CrossSigningResets } from './cross-signing-resets.ts';
import { OAuthRecords } from './records.ts';

const stores = [CrossSigningResets, OAuthClients, OAuthRecords];

/** Apart from `OAuthModule`, so that only `client-api` is built with `oidc-provider`. */
@Module({ providers: stores, exports: stores })
export class OAuthStoresModule {}

@Module({ imports: [OAuthStoresModule] })
export class OAuthHousekeepingModule {
  constructor(housekeeping: Housekeeping, clients: OAuthClients, records: OAuthRecords, resets: CrossSigningResets) {
    housekeeping.add('expire-oauth-clients', () => clients.deleteUnused());
    housekeeping.add('expire-oauth-records', () => records.deleteExpired());
    housekeeping.add('expire-cross-signing-approvals', () => resets.deleteExpired());
  }
}
