import { Database, deleteInBatches, limitRefusalsIn, Metrics, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';
import type { ClientMetadata } from './client-metadata.ts';

/** Anybody can register one. The oldest make way, so that a flood cannot shut others out. */
const MAX_UNUSED = 10_000;
const IS_UNUSED = sql`not exists (select from oauth_sessions s where s.client_id = oauth_clients.client_id)`;

/** The registered OAuth clients. One that has a session is never deleted. */
@Injectable()
export class OAuthClients {
  private readonly refusals: Counter;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Clients register for each login, so the ID is a hash of the metadata, and all copies of an app share one. */
  async register(metadata: ClientMetadata): Promise<string> {
    const json = JSON.stringify(metadata, Object.keys(metadata).toSorted());
    const clientId = sha256(json).slice(0, 26);
    const { isNew } = await this.db.row(sql<{ isNew: boolean }>`
      insert into oauth_clients (client_id, metadata) values (${clientId}, ${json}::text::jsonb)
      on conflict (client_id) do update set registered_at = now() returning xmax = 0 as "isNew"
    `);
    if (isNew) await this.evictSurplus();
    return clientId;
  }

  async find(clientId: string): Promise<ClientMetadata | undefined> {
    if (clientId.includes('\0')) return undefined;
    const [row] = await this.db.rows(sql<{ metadata: ClientMetadata }>`
      select metadata from oauth_clients where client_id = ${clientId}
    `);
    return row?.metadata;
  }

  async deleteUnused(): Promise<void> {
    await deleteInBatches(this.db, 'oauth_clients', sql`registered_at < now() - interval '7 days' and ${IS_UNUSED}`);
  }

  private async evictSurplus(): Promise<void> {
    const evicted = await this.db.rows(sql`
      delete from oauth_clients where client_id = any(array(
        select client_id from oauth_clients where ${IS_UNUSED} order by registered_at desc offset ${MAX_UNUSED} limit 100
      )) returning client_id
    `);
    if (evicted.length > 0) this.refusals.inc({ limit: 'oauth_clients' }, evicted.length);
  }
}
