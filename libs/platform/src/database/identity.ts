import { randomBytes } from 'node:crypto';
import { serverNameOf, signingKeyFromSeed, type SigningKey } from '@ganglion/protocol';
import { randomString } from '../random.ts';
import { StartupError } from '../startup-error.ts';
import type { Database } from './database.ts';
import type { Migration } from './migrate.ts';

export const identityMigration: Migration = {
  name: 'identity-1',
  sql: `
    create table server_identity (
      singleton boolean primary key default true check (singleton),
      server_name text not null,
      deployment_id text not null,
      signing_key_id text not null,
      signing_key_seed bytea not null
    );
  `,
};

interface Tables {
  server_identity: { server_name: string; deployment_id: string; signing_key_id: string; signing_key_seed: Buffer };
}

/** What every replica must agree on. It is made at the first start and kept in Postgres. */
export class ServerIdentity {
  constructor(
    readonly serverName: string,
    /** Keeps the keys of two servers apart when they share a Redis. */
    readonly deploymentId: string,
    readonly signingKey: SigningKey,
  ) {}

  /** Whether a user ID or room alias belongs to this server. */
  owns(id: string): boolean {
    return serverNameOf(id) === this.serverName;
  }
}

export async function loadIdentity(db: Database, serverName: string): Promise<ServerIdentity> {
  const tables = db.tables<Tables>();
  await tables
    .insertInto('server_identity')
    .values({
      server_name: serverName,
      deployment_id: randomString(8),
      signing_key_id: `ed25519:${randomString(6)}`,
      signing_key_seed: randomBytes(32),
    })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  const row = await tables.selectFrom('server_identity').selectAll().executeTakeFirstOrThrow();
  if (row.server_name !== serverName) {
    throw new StartupError(
      `server_name is "${serverName}", but this database belongs to "${row.server_name}". ` +
        'The name is part of every ID and cannot change: set it back, or use a new data_dir or database.',
    );
  }
  const key = signingKeyFromSeed(serverName, row.signing_key_id, row.signing_key_seed);
  return new ServerIdentity(serverName, row.deployment_id, key);
}
