import {
  Admin,
  listDestinations,
  retryDestination,
  showDestination,
  type Actor,
  type DestinationEntry,
} from '@ganglion/admin';
import { PathParams, Post, QueryParams } from '@ganglion/platform';
import { Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { nextOf, pageQuery, pagingOf } from './shapes.ts';

const ORDERS = new Map([
  ['retry_last_ts', 'retry_ts'],
  ['retry_interval', 'retry_ts'],
  ['last_successful_stream_ordering', 'delivered_ts'],
]);

const listQuery = pageQuery.extend({ destination: z.string().optional(), order_by: z.string().default('destination') });
const ofServer = z.object({ server: z.string() });
type OfServer = z.infer<typeof ofServer>;

/** Synapse's two fields add up to the time of the next attempt. Only that time is kept, so they count from now. */
function destination(entry: DestinationEntry): object {
  const last = Math.min(entry.retry_ts ?? 0, Date.now());
  return {
    ...entry,
    retry_last_ts: last,
    retry_interval: (entry.retry_ts ?? 0) - last,
    last_successful_stream_ordering: null,
  };
}

@AdminController()
export class DestinationsController {
  constructor(private readonly admin: Admin) {}

  @Get('v1/federation/destinations')
  async list(@ActingAdmin() actor: Actor, @QueryParams(listQuery) query: z.infer<typeof listQuery>): Promise<object> {
    const filter = { search: query.destination, order_by: ORDERS.get(query.order_by) ?? query.order_by };
    const page = await this.admin.run(listDestinations, { ...filter, ...pagingOf(query) }, actor);
    return { destinations: page.rows.map(destination), total: page.total, next_token: nextOf(query, page)?.toString() };
  }

  @Get('v1/federation/destinations/:server')
  async show(@ActingAdmin() actor: Actor, @PathParams(ofServer) path: OfServer): Promise<object> {
    return destination(await this.admin.run(showDestination, path, actor));
  }

  @Post('v1/federation/destinations/:server/reset_connection')
  async retry(@ActingAdmin() actor: Actor, @PathParams(ofServer) path: OfServer): Promise<Empty> {
    await this.admin.run(retryDestination, path, actor);
    return {};
  }
}
