import 'reflect-metadata';
import { randomBytes } from 'node:crypto';
import { getCACertificates, setDefaultCACertificates } from 'node:tls';
import { TransportModule } from '@ganglion/peers';
import {
  Config,
  configSchema,
  createLogger,
  Database,
  Dns,
  Logger,
  Metrics,
  Outbound,
  ServerIdentity,
} from '@ganglion/platform';
import { signingKeyFromSeed, type SigningKey } from '@ganglion/protocol';
import { Module, type INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { z } from 'zod';
import { Peer } from '../../harness/peer.ts';

export type Overrides = z.input<typeof configSchema>;

@Module({})
class Surroundings {}

/** Makes this process trust the certificates, and no others, for the tests of a file. */
export function useAuthorities(certificates: string[]): void {
  const usual = getCACertificates();
  beforeAll(() => setDefaultCACertificates(certificates));
  afterAll(() => setDefaultCACertificates(usual));
}

/** Gives a function that starts the federation library in this process, as one replica, until the test ends. */
export function useReplicas(): (overrides?: Overrides, key?: SigningKey) => Promise<INestApplicationContext> {
  const stops: (() => Promise<unknown>)[] = [];
  afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

  return async (overrides = {}, key = signingKeyFromSeed('us.test', 'ed25519:ours', randomBytes(32))) => {
    const defaults = { server_name: 'us.test', log: 'error', trusted_servers: [], ip_range_allowlist: ['127.0.0.1'] };
    const settings = configSchema.parse({ ...defaults, ...overrides });
    const db = settings.database_url === undefined ? undefined : new Database(settings);
    const providers = [
      { provide: Config, useValue: new Config(settings) },
      { provide: Logger, useValue: createLogger(settings, 'test') },
      { provide: Metrics, useValue: new Metrics('test') },
      { provide: Database, useValue: db ?? {} },
      { provide: ServerIdentity, useValue: new ServerIdentity(settings.server_name, 'test', key) },
      Dns,
      Outbound,
    ];
    const app = await NestFactory.createApplicationContext(
      { module: Surroundings, global: true, imports: [TransportModule], providers, exports: providers },
      { logger: false, abortOnError: false },
    );
    stops.push(() => Promise.all([app.close(), db?.close()]));
    return app;
  };
}

/** Gives a function that moves `Date.now` on, until the test ends. */
export function useClock(): (ms: number) => void {
  const real = Date.now;
  afterEach(() => (Date.now = real));
  return (ms) => {
    const before = Date.now;
    Date.now = () => before() + ms;
  };
}

/** Gives a function that starts a peer, until the tests of the block end. */
export function usePeers(): () => Promise<Peer> {
  const peers: Peer[] = [];
  afterAll(() => Promise.all(peers.map((peer) => peer.stop())));
  return async () => {
    const peer = await Peer.start();
    peers.push(peer);
    return peer;
  };
}
