import { Global, Module } from '@nestjs/common';
import { FederationClient } from './client/federation-client.ts';
import { ServerResolver } from './discovery/server-resolver.ts';
import { WellKnown } from './discovery/well-known.ts';
import { EventVerifier } from './event-verifier.ts';
import { PeerActivity } from './inbound/peer-activity.ts';
import { KeyFetcher } from './keys/key-fetcher.ts';
import { KeyStore } from './keys/key-store.ts';
import { Notary } from './keys/notary.ts';
import { PublishedKeys } from './keys/published-keys.ts';
import { ServerKeys } from './keys/server-keys.ts';
import { TrustedServers } from './keys/trusted-servers.ts';
import { ServerBlocks } from './server-blocks.ts';
import { ServerPolicy } from './server-policy.ts';

const exported = [EventVerifier, FederationClient, Notary, PeerActivity, PublishedKeys, ServerKeys, ServerPolicy];

/** Finds, calls and authenticates other servers. It needs no log. */
@Module({
  providers: [...exported, KeyFetcher, KeyStore, ServerResolver, TrustedServers, WellKnown],
  exports: exported,
})
export class TransportModule {}

/** It is global so that `@FromServer()` works on the controllers of any module. */
@Global()
@Module({ imports: [TransportModule], providers: [ServerBlocks], exports: [ServerBlocks, TransportModule] })
export class PeersModule {}
