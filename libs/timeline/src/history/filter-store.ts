import { Cache, Database, invalidParam, Metrics, sha256, toColumn } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { parseFilter, type Filter } from './filter.ts';

/** A filter's ID is the hash of its text. Uploading it again adds nothing, and a cached one can never be stale. */
@Injectable()
export class FilterStore {
  private readonly parsed: Cache<Filter>;

  constructor(
    private readonly db: Database,
    metrics: Metrics,
  ) {
    this.parsed = new Cache(metrics, 'filters');
  }

  /** Returns the filter's ID. */
  async save(userId: string, definition: JsonObject): Promise<string> {
    const json = JSON.stringify(definition);
    parseFilter(json);
    const filterId = sha256(json).slice(0, 16);
    await this.db.builder
      .insertInto('filters')
      .values({ user_id: userId, filter_id: filterId, json })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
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
    const json = isInline ? idOrJson : await this.json(userId, idOrJson);
    if (json === undefined) throw invalidParam('filter: you have no filter with that ID');
    const filter = parseFilter(json);
    this.parsed.set(key, filter);
    return filter;
  }
}
