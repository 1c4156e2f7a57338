import { Cache, Database, invalidParam, limitRefusalsIn, Metrics, NOW, sha256, toColumn } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';
import { checkNewFilter, parseFilter, type Filter } from './filter.ts';

/** Clients never delete filters, so a refusal would be for ever. The least recently used make way instead. */
const MAX_FILTERS = 1000;
/** More than one, since uploads at the same moment choose the same filters. */
const EVICTED_AT_ONCE = 2;
/** Reading a filter for a sync marks it as used. */
const READ_AGAIN_MS = 60 * 60 * 1000;

/** A filter's ID is the hash of its text. Uploading it again adds nothing, and a cached one can never be stale. */
@Injectable()
export class FilterStore {
  private readonly parsed: Cache<Filter>;
  private readonly refusals: Counter;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    this.parsed = new Cache(metrics, 'filters', { ttl: READ_AGAIN_MS });
    this.refusals = limitRefusalsIn(metrics);
  }

  /** Returns the filter's ID. */
  async save(userId: string, definition: JsonObject): Promise<string> {
    const json = JSON.stringify(definition);
    checkNewFilter(parseFilter(json));
    const filterId = sha256(json).slice(0, 16);
    await this.db.builder
      .insertInto('filters')
      .values({ user_id: userId, filter_id: filterId, json })
      .onConflict((conflict) => conflict.columns(['user_id', 'filter_id']).doUpdateSet({ used_at: NOW }))
      .execute();
    await this.evictSurplus(userId);
    return filterId;
  }

  /** The filter as it was uploaded. */
  async json(userId: string, filterId: string): Promise<string | undefined> {
    const row = await this.db.builder
      .selectFrom('filters')
      .select('json')
      .where('user_id', '=', userId)
      .where('filter_id', '=', toColumn(filterId))
      .executeTakeFirst();
    return row?.json;
  }

  async erase(userId: string): Promise<void> {
    await this.db.builder.deleteFrom('filters').where('user_id', '=', userId).execute();
  }

  /** Reads the `filter` parameter of `/sync`, which is an ID or a whole filter. */
  async resolve(userId: string, idOrJson: string): Promise<Filter> {
    const isInline = idOrJson.startsWith('{');
    const key = isInline ? idOrJson : `${userId} ${idOrJson}`;
    const cached = this.parsed.get(key);
    if (cached) return cached;
    const json = isInline ? idOrJson : await this.use(userId, idOrJson);
    if (json === undefined) throw invalidParam('filter: you have no filter with that ID');
    const filter = parseFilter(json);
    this.parsed.set(key, filter);
    return filter;
  }

  private async use(userId: string, filterId: string): Promise<string | undefined> {
    const isIt = sql`user_id = ${userId} and filter_id = ${toColumn(filterId)}`;
    const [row] = await this.db.rows(sql<{ json: string }>`
      with marked as (update filters set used_at = now() where ${isIt} and used_at < now() - interval '1 hour')
      select json from filters where ${isIt}
    `);
    return row?.json;
  }

  private async evictSurplus(userId: string): Promise<void> {
    const evicted = await this.db.rows(sql<{ filter_id: string }>`
      delete from filters where user_id = ${userId} and filter_id = any(array(
        select filter_id from filters where user_id = ${userId} order by used_at limit (
          select least(greatest(count(*) - ${MAX_FILTERS}, 0), ${EVICTED_AT_ONCE}) from filters where user_id = ${userId}
        )
      )) returning filter_id
    `);
    if (evicted.length > 0) this.refusals.inc({ limit: 'filters' }, evicted.length);
  }
}
